// Deadlocks that another schedule would run into. A cycle that can close is an error. One that only the
// program's threads, their order, or data that we cannot see keep open is a note.
#include <algorithm>
#include <set>

#include "analyzer/base/text.h"
#include "analyzer/detect/can_close.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Held;
using model::Request;
using model::Requests;

// A step takes 5 to 50 ns.
constexpr int64_t steps_for_errors = 150'000'000;
constexpr int64_t steps_after_an_error = 30'000'000;
constexpr int64_t steps_for_notes = 2'000'000;
constexpr size_t most_errors = 1000;
constexpr size_t most_notes = 20;

std::vector<ThreadId> threads_of(Cycle cycle) {
  std::vector<ThreadId> threads;
  std::unordered_set<ThreadId> seen;
  for (const Request* request : cycle) {
    if (seen.insert(request->thread).second) threads.push_back(request->thread);
  }
  return threads;
}

Finding describe(const Input& input, const Requests& requests, Cycle found) {
  const trace::Catalog& catalog = input.model.catalog();
  std::vector<const Request*> cycle(found.begin(), found.end());
  std::rotate(cycle.begin(),
              std::ranges::min_element(
                  cycle, {}, [&](const Request* request) { return catalog.threads[request->thread].number; }),
              cycle.end());
  Finding finding{.rule = "lock-order/cycle", .evidence = Evidence::predicted};
  const Request* asker = cycle.back();
  for (const Request* request : cycle) {
    const Held& held = *obstacle(requests, *asker, *request);
    const bool is_rwlock = catalog.objects[request->lock].type == ObjectType::rwlock;
    const char* takes = !is_rwlock ? "takes" : request->is_shared ? "read-locks" : "write-locks";
    if (held.mode == Held::Mode::queued) {
      finding.steps.push_back({request->thread,
                               fmt::format("asks to write-lock {}, which keeps new readers out", held.lock),
                               request->site});
    } else {
      finding.objects.push_back(held.lock);
      finding.steps.push_back(
          {request->thread,
           fmt::format("holds {}{}", held.lock, held.mode == Held::Mode::shared ? " for reading" : ""),
           held.site});
      finding.steps.push_back(
          {request->thread, fmt::format("then {} {}", takes, request->lock), request->site});
      finding.dependencies.push_back({held.lock, request->lock, request->thread, request->site});
    }
    finding.anchors.push_back({request->site, held.site});
    asker = request;
  }
  const std::vector<ThreadId> threads = threads_of(cycle);
  const std::string who = listed(placeholders(threads));
  const std::string what = listed(placeholders(finding.objects));
  if (finding.objects.size() == 1) {
    finding.rule = "lock-order/second-read";
    finding.message =
        fmt::format("{} read-locks {} twice, and a writer that asks between the two would block it",
                    finding.dependencies[0].thread, what);
  } else {
    finding.message =
        fmt::format("{} take{} {} in {}", who, threads.size() == 1 ? "s" : "", what,
                    finding.objects.size() == 2 ? "opposite orders" : "orders that form a ring");
  }
  return finding;
}

// Why a cycle whose requests are unordered is probably no bug all the same.
const char* excuse_for(const Input& input, Cycle cycle) {
  if (input.has_unseen_ordering) return "synchronization that unknot cannot see may keep them apart";
  for (const Request* one : cycle) {
    if (input.model.holdings()[one->lock].was_passed_on)
      return "one of these locks is released by other threads, as a signal is";
    if (one->counts_out) return "a count probably rules the deadlock out, as in readers and writers";
  }
  return nullptr;
}

void find_errors(const Input& input, const Requests& requests, SiteSets& accepted, Output& output) {
  const trace::Catalog& catalog = input.model.catalog();
  const SyncPreserving exact(requests);
  Budget budget(steps_for_errors);
  std::set<std::vector<SiteId>> multisets;
  bool is_thinned = false;
  size_t errors = 0;
  // One request that has only its last early moment loses nothing, but two may have met before that.
  bool lacks_past = requests.lacks_forgotten_locks;
  const auto note_early_moments = [&](Cycle cycle, bool can_meet) {
    lacks_past |= !can_meet && std::ranges::count(cycle, true, &Request::lacks_early_moments) > 1;
  };
  const auto can_meet = [&](Cycle cycle) {
    const bool can =
        catalog.has_memory_events ? exact.can_close(cycle, budget) : are_unordered(requests, cycle, budget);
    is_thinned |= !can && std::ranges::any_of(cycle, &Request::is_thinned);
    note_early_moments(cycle, can);
    return can;
  };
  CycleSearch search{.accepted = catalog.is_foreign ? nullptr : &accepted};
  search.may_meet = [&](const Request& a, const Request& b) {
    const auto is_over = [&](const Request& first, const Request& second) {
      return !first.is_thinned &&
             first.moments.back().epoch <= requests.clocks[second.moments.front().clock][first.thread];
    };
    if (is_over(a, b) || is_over(b, a)) {
      note_early_moments(std::array{&a, &b}, false);
      return false;
    }
    return catalog.has_memory_events || a.moments.size() + b.moments.size() > 64 ||
           can_meet(std::array{&a, &b});
  };
  search.accept = [&](Cycle cycle) {
    // Other tools count a bug for each multiset of locations, and their traces are judged by that count.
    std::vector<SiteId> sites;
    for (const Request* request : cycle) sites.push_back(request->site);
    std::ranges::sort(sites);
    if (multisets.contains(sites) || excuse_for(input, cycle) != nullptr || !can_meet(cycle)) return false;
    if (catalog.is_foreign) accepted.push_back(sites);
    multisets.insert(std::move(sites));
    output.findings.push_back(describe(input, requests, cycle));
    budget.limit_to(++errors < most_errors ? steps_after_an_error : -1);
    return true;
  };
  if (!search_cycles(requests, catalog, search, budget)) {
    output.gaps.emplace_back(
        "the lock graph has too many cycles to examine them all; the shortest were examined first");
  }
  if (is_thinned)
    output.gaps.emplace_back(
        "a lock-order cycle recurred too often for its later occurrences to be examined");
  if (lacks_past)
    output.gaps.emplace_back(
        "a lock-order cycle closed late, and the rolling trace had lost some of its past");
}

void find_notes(const Input& input, const Requests& requests, SiteSets& accepted, Output& output) {
  Budget budget(steps_for_notes);
  size_t notes = 0;
  std::unordered_set<ObjectId> accused;  // a note on these would only distract from their error
  for (const Finding& finding : output.findings) {
    if (finding.severity == Severity::error) accused.insert(finding.objects.begin(), finding.objects.end());
  }
  CycleSearch search{.may_meet = [](const Request&, const Request&) { return true; }, .accepted = &accepted};
  search.accept = [&](Cycle cycle) {
    const bool has_distinct_threads = threads_of(cycle).size() == cycle.size();
    const char* excuse = excuse_for(input, cycle);
    // The search for errors has run out of steps before this one.
    const bool is_unjudged = has_distinct_threads && excuse == nullptr && !output.gaps.empty();
    if (is_unjudged) return false;
    if (std::ranges::any_of(cycle, [&](const Request* request) { return accused.contains(request->lock); }))
      return true;
    Finding finding = describe(input, requests, cycle);
    finding.severity = Severity::note;
    finding.rule = has_distinct_threads || excuse != nullptr ? RuleId("lock-order/kept-apart")
                                                             : RuleId("lock-order/one-thread");
    finding.message +=
        fmt::format(", but {}", excuse != nullptr      ? excuse
                                : has_distinct_threads ? "other synchronization keeps them apart"
                                                       : "one thread cannot meet itself");
    output.findings.push_back(std::move(finding));
    if (++notes == most_notes) budget.limit_to(-1);
    return true;
  };
  search_cycles(requests, input.model.catalog(), search, budget);
  search.needs_distinct_threads = false;
  search_cycles(requests, input.model.catalog(), search, budget);
}

}  // namespace

void predict_lock_cycles(const Input& input, Output& output) {
  if (!input.requests) return;
  SiteSets accepted;
  find_errors(input, *input.requests, accepted, output);
  find_notes(input, *input.requests, accepted, output);
}

}  // namespace unknot::detect
