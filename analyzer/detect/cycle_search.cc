#include "analyzer/detect/cycle_search.h"

#include <algorithm>

namespace unknot::detect {
namespace {

using model::Held;
using model::Request;
using model::Requests;
using Mode = Held::Mode;

bool blocks(const Held& held, const Request& asker) {
  if (held.lock != asker.lock || held.mode == Mode::seats) return false;
  return held.mode == Mode::exclusive || (held.mode == Mode::queued) == asker.is_shared;
}

class Searcher {
 public:
  Searcher(const Requests& requests, const trace::Catalog& catalog, const CycleSearch& search, Budget& budget)
      : requests_(requests),
        catalog_(catalog),
        search_(search),
        budget_(budget),
        uses_(catalog.objects.size()),
        threads_in_path_(catalog.threads.size()),
        sites_in_path_(catalog.sites.size()) {}

  bool run() {
    index();
    // Short cycles are the likeliest and the easiest to read, and once accepted they prune the long ones.
    for (size_t longest = 2, shorter = 1;;
         shorter = longest, longest = longest < 4 ? longest + 1 : longest * 2) {
      was_cut_ = false;
      for (const Request* start : starts_) {
        if (budget_.is_spent()) return false;
        search_from(*start, shorter, longest);
      }
      if (!was_cut_) return !budget_.is_spent();
    }
  }

 private:
  // What the requests in the path do with one object.
  struct Use {
    uint32_t exclusive = 0;
    uint32_t shared = 0;
    uint32_t seats = 0;
    std::array<uint32_t, 2> asked{};  // exclusively, and shared
  };

  // What all the requests of a component have in common can rule out every one of its cycles at once.
  struct Common {
    std::vector<ObjectId> gates;
    ThreadId thread{};
    bool has_several_threads = false;
  };

  void index() {
    std::unordered_map<model::ComponentId, Common> common;
    for (const Request& request : requests_.all) {
      std::vector<ObjectId> held;
      requests_.for_each_held(request, [&](const Held& one) {
        if (one.mode == Mode::exclusive) held.push_back(one.lock);
      });
      budget_.spend(held.size() / 8);
      if (budget_.is_spent()) return;
      std::ranges::sort(held);
      Common& shared =
          common.try_emplace(requests_.components[request.lock], Common{held, request.thread}).first->second;
      std::erase_if(shared.gates, [&](ObjectId gate) { return !std::ranges::binary_search(held, gate); });
      shared.has_several_threads |= shared.thread != request.thread;
    }
    for (const Request& request : requests_.all) {
      const model::ComponentId component = requests_.components[request.lock];
      if (!common[component].gates.empty() ||
          (search_.needs_distinct_threads && !common[component].has_several_threads))
        continue;
      starts_.push_back(&request);
      requests_.for_each_held(request, [&](const Held& held) {
        if (requests_.components[held.lock] == component) holders_[held.lock].emplace_back(&request, &held);
      });
    }
  }

  bool fits(const Request& request) {
    if (search_.needs_distinct_threads && threads_in_path_[request.thread] != 0) return false;
    if (uses_[request.lock].asked[request.is_shared ? 1 : 0] != 0 || is_known_with(request.site))
      return false;
    bool fits = true;
    requests_.for_each_held(request, [&](const Held& held) {
      const Use& use = uses_[held.lock];
      budget_.spend(1);
      switch (held.mode) {
        case Mode::exclusive: fits &= use.exclusive + use.shared == 0; break;
        case Mode::shared: fits &= use.exclusive == 0; break;
        case Mode::seats: fits &= use.seats + held.seats <= catalog_.objects[held.lock].count; break;
        case Mode::queued: break;
      }
    });
    return fits;
  }

  bool is_known_with(SiteId site) {
    if (search_.accepted == nullptr) return false;
    budget_.spend(search_.accepted->size() / 4);
    return std::ranges::any_of(*search_.accepted, [&](const std::vector<SiteId>& sites) {
      return std::ranges::all_of(sites, [&](SiteId one) { return one == site || sites_in_path_[one] != 0; });
    });
  }

  // `sign` is 1 to put the request in the path, and -1 to take it out.
  void count(const Request& request, int sign) {
    threads_in_path_[request.thread] += sign;
    sites_in_path_[request.site] += sign;
    uses_[request.lock].asked[request.is_shared ? 1 : 0] += sign;
    requests_.for_each_held(request, [&](const Held& held) {
      Use& use = uses_[held.lock];
      use.exclusive += held.mode == Mode::exclusive ? sign : 0;
      use.shared += held.mode == Mode::shared ? sign : 0;
      use.seats += held.seats * sign;
    });
  }

  // Each cycle is met once, from its first request.
  void push(const Request& request) {
    count(request, 1);
    path_.push_back(&request);
    const std::vector<Holder>& holders = holders_[request.lock];
    untried_.emplace_back(std::ranges::upper_bound(holders, path_[0], {}, &Holder::first), holders.end());
  }

  void pop() {
    count(*path_.back(), -1);
    path_.pop_back();
    untried_.pop_back();
  }

  void search_from(const Request& start, size_t shorter, size_t longest) {
    if (fits(start)) push(start);
    while (!path_.empty()) {
      std::span<const Holder>& untried = untried_.back();
      if (untried.empty() || budget_.is_spent()) {
        pop();
        continue;
      }
      const auto [next, held] = untried.front();
      untried = untried.subspan(1);
      budget_.spend(1);
      if (!blocks(*held, *path_.back())) continue;
      const bool closes = obstacle(requests_, *next, start) != nullptr;
      const bool is_last = path_.size() + 1 == longest;
      if (closes ? path_.size() < shorter : is_last && was_cut_) continue;
      if (!fits(*next) || !search_.may_meet(*path_.back(), *next) ||
          (path_.size() > 1 && !search_.may_meet(start, *next)))
        continue;
      if (closes) {
        offer(*next);
      } else if (is_last) {
        was_cut_ = true;
      } else {
        push(*next);
      }
    }
  }

  void offer(const Request& last) {
    path_.push_back(&last);
    if (search_.accept(path_) && search_.accepted != nullptr) {
      std::vector<SiteId>& sites = search_.accepted->emplace_back();
      for (const Request* request : path_) sites.push_back(request->site);
      std::ranges::sort(sites);
      sites.erase(std::unique(sites.begin(), sites.end()), sites.end());
    }
    path_.pop_back();
  }

  using Holder = std::pair<const Request*, const Held*>;

  const Requests& requests_;
  const trace::Catalog& catalog_;
  const CycleSearch& search_;
  Budget& budget_;
  std::vector<const Request*> starts_;
  std::unordered_map<ObjectId, std::vector<Holder>> holders_;  // in the order of the requests
  IdVector<ObjectId, Use> uses_;
  IdVector<ThreadId, uint32_t> threads_in_path_;
  IdVector<SiteId, uint32_t> sites_in_path_;
  std::vector<const Request*> path_;
  std::vector<std::span<const Holder>> untried_;  // for each request in the path
  bool was_cut_ = false;
};

}  // namespace

bool search_cycles(const Requests& requests, const trace::Catalog& catalog, const CycleSearch& search,
                   Budget& budget) {
  return Searcher(requests, catalog, search, budget).run() && !budget.is_spent();
}

const Held* obstacle(const Requests& requests, const Request& asker, const Request& holder) {
  for (model::HeldId id = holder.held; id != model::HeldId::none; id = requests.held[id].below) {
    if (blocks(requests.held[id], asker)) return &requests.held[id];
  }
  return nullptr;
}

}  // namespace unknot::detect
