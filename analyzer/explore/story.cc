#include "analyzer/explore/story.h"

#include <deque>

#include "analyzer/base/text.h"
#include "analyzer/model/holdings.h"

namespace unknot::explore {
namespace {

using format::Action;
using trace::Event;
using Scene = report::Story::Step;

// Of locks held and of semaphores, in one step.
constexpr size_t most_listed = 16;

class Teller {
 public:
  Teller(const trace::Catalog& catalog, symbols::Names& names)
      : catalog_(catalog), names_(names), holdings_(catalog) {}

  void take(const Event& event) {
    holdings_.make_room();
    if (event.op == Op::step) return take_step(event);
    // Such as the once with which libgcc sets itself up.
    if (catalog_.objects[event.object].type == ObjectType::once && !is_users(event) &&
        event.op != Op::declare)
      return;
    const size_t told = tale_.story.steps.size();
    take_other(event);
    if (event.op == Op::acquire && !event.flags.has(Flag::observes)) holdings_.acquire(event);
    if (event.op == Op::release) holdings_.release(event);
    if (event.op == Op::acquire || event.op == Op::release) list_state();
    if (tale_.story.steps.size() > told) std::tie(last().holdings, last().counts) = state_;
  }

  Tale finish() {
    for (const auto& [number, name] : cast_) tale_.story.threads.push_back(name);
    return std::move(tale_);
  }

 private:
  struct Buffered {
    uint64_t address;
    SiteId site;
    int64_t value;
    SiteId passed_by;  // the thread's first load after it
  };
  struct Thread {
    SiteId site{};
    ObjectId waits_on{};
    bool is_spurious = false;
    bool gives_mutex = false;
    bool is_trying = false;
    bool has_ended = false;
    std::deque<Buffered> buffer;
  };

  Scene& last() { return tale_.story.steps.back(); }
  const std::string& name(ObjectId object) { return names_.object(object).name; }

  void say(const Event& event, std::string text, bool is_key = true) {
    if (!has_begun_) return;
    const report::Stack& stack =
        names_.stack(event.site != SiteId::none ? event.site : threads_[event.thread].site);
    const report::Frame* frame = report::user_frame(stack);
    tale_.story.steps.push_back({names_.thread(event.thread), std::move(text),
                                 frame != nullptr ? *frame : report::Frame{}, is_key, state_.first,
                                 state_.second});
    cast_.try_emplace(catalog_.threads[event.thread].number, last().thread);
  }

  void list_state() {
    if (!has_begun_) return;
    state_ = {};
    for (const ThreadId thread : catalog_.threads.ids()) {
      for (const model::Hold& hold : holdings_[thread]) {
        if (state_.first.size() < most_listed && holdings_[hold.lock].role == model::Role::lock &&
            !is_signal(hold.lock))
          state_.first.push_back({name(hold.lock), names_.thread(thread)});
      }
    }
    for (const auto& [semaphore, value] : counts_) {
      if (state_.second.size() < most_listed) state_.second.push_back({name(semaphore), value});
    }
  }

  bool is_signal(ObjectId object) const {
    return counts_.contains(object) && !holdings_[object].was_returned && counts_.at(object) > 0;
  }

  std::string holders_of(ObjectId object) {
    std::vector<std::string> holders;
    if (holdings_[object].role != model::Role::lock) return {};
    for (const model::Holder& holder : holdings_.holders_of(object))
      holders.push_back(names_.thread(holder.thread));
    return holders.empty() ? "" : fmt::format(", held by {}", listed(holders, 3));
  }

  void take_acquire(const Event& event, Thread& thread) {
    const ObjectType type = catalog_.objects[event.object].type;
    if (std::exchange(thread.is_trying, false) && has_begun_) tale_.story.steps.pop_back();
    if (type == ObjectType::semaphore)
      return say(event, fmt::format("takes {} (now {})", name(event.object), --counts_[event.object]));
    const char* verb = event.flags.has(Flag::resumed)  ? "relocks"
                       : type != ObjectType::rwlock    ? "locks"
                       : event.flags.has(Flag::shared) ? "read-locks"
                                                       : "write-locks";
    say(event, fmt::format("{} {}", verb, name(event.object)));
  }

  void take_release(const Event& event, Thread& thread) {
    const ObjectType type = catalog_.objects[event.object].type;
    if (type == ObjectType::semaphore)
      return say(event, fmt::format("posts {} (now {})", name(event.object), ++counts_[event.object]));
    say(event, fmt::format("unlocks {}", name(event.object)),
        !std::exchange(thread.gives_mutex, false) && type != ObjectType::once);
  }

  void take_signal(const Event& event) {
    const bool is_heard = std::ranges::any_of(
        threads_, [&](const auto& other) { return other.second.waits_on == event.object; });
    const bool is_futex = catalog_.objects[event.object].type == ObjectType::futex;
    say(event, fmt::format("{} {}{}", event.flags.has(Flag::all) && !is_futex ? "broadcasts" : "signals",
                           name(event.object), is_heard ? "" : ", but nobody waits"));
  }

  void take_other(const Event& event) {
    Thread& thread = threads_[event.thread];
    const auto peer = [&] { return event.peer != ThreadId::none ? names_.thread(event.peer) : "a process"; };
    switch (event.op) {
      case Op::declare:
        holdings_.declare(event.object);
        if (catalog_.objects[event.object].type == ObjectType::semaphore)
          counts_[event.object] = catalog_.objects[event.object].count;
        return list_state();
      case Op::acquire: return take_acquire(event, thread);
      case Op::release: return take_release(event, thread);
      case Op::signal: return take_signal(event);
      case Op::block:
        if (event.object == ObjectId::none)
          return threads_[event.peer].has_ended ? void()
                                                : say(event, fmt::format("waits for {} to end", peer()));
        return say(event, fmt::format("waits for {}{}", name(event.object), holders_of(event.object)),
                   catalog_.objects[event.object].type != ObjectType::once);
      case Op::give_up:
        return say(event, event.flags.has(Flag::cancelled) ? "is cancelled" : "gives up waiting");
      case Op::wait:
        thread.waits_on = event.object;
        thread.gives_mutex = catalog_.objects[event.object].type == ObjectType::condition;
        return say(event, fmt::format("waits on {}", name(event.object)));
      case Op::wake:
        thread.waits_on = ObjectId::none;
        if (std::exchange(thread.is_spurious, false))
          return say(event, "wakes with no signal, as POSIX allows");
        return say(event, event.flags.has(Flag::cancelled) ? "is cancelled"
                          : event.flags.has(Flag::failed)  ? "times out"
                                                           : "wakes");
      case Op::arrive: return say(event, fmt::format("arrives at {}", name(event.object)));
      case Op::depart: return say(event, fmt::format("leaves {}", name(event.object)));
      case Op::create: return say(event, event.kind == raw(Origin::fork) ? "forks" : "starts " + peer());
      case Op::join: return say(event, fmt::format("has joined {}", peer()), false);
      case Op::cancel: return say(event, fmt::format("cancels {}", peer()));
      case Op::destroy:
        counts_.erase(event.object);
        return say(event, fmt::format("destroys {}", name(event.object)));
      case Op::finish:
      case Op::exit:
        thread.site = SiteId::none;
        thread.has_ended = true;
        return say(event, event.op == Op::exit ? "exits" : "ends");
      case Op::race: {
        const report::Stack& stack = names_.stack(event.site);
        return void(tale_.races.emplace_back(tale_.story.steps.size(), stack.empty() ? 0 : stack[0].offset));
      }
      default: return;
    }
  }

  std::string variable(const Event& event) {
    const auto known = catalog_.touched.find({catalog_.threads[event.thread].process, event.value});
    return known != catalog_.touched.end() ? name(known->second) : "memory";
  }

  // Addresses mean nothing to the reader.
  static std::string value_of(const Event& event) {
    const auto value = static_cast<int64_t>(event.extra);
    return value >> 40 != 0 && value >> 47 == 0 ? "a pointer" : std::to_string(value);
  }

  bool is_users(const Event& event) {
    const report::Stack& stack = names_.stack(event.site);
    return !stack.empty() && !stack[0].module.starts_with("libstdc++") &&
           !report::user_frame(stack)->is_library;
  }

  void take_read(const Event& event, Thread& thread) {
    std::string text = fmt::format("reads {} from {}", value_of(event), variable(event));
    const bool has_own = std::ranges::count(thread.buffer, event.value, &Buffered::address) != 0;
    for (Buffered& store : thread.buffer)
      store.passed_by = store.passed_by == SiteId::none && !has_own ? event.site : store.passed_by;
    for (auto& [id, other] : threads_) {
      const auto store = std::ranges::find(other.buffer, event.value, &Buffered::address);
      if (id == event.thread || has_own || store == other.buffer.end() ||
          store->value == static_cast<int64_t>(event.extra))
        continue;
      text += fmt::format("; the {} that {} stored is still in its buffer", store->value, names_.thread(id));
      missed_.emplace(id, store->site);
    }
    say(event, std::move(text), is_users(event));
    advise_fences();
  }

  // A fence belongs where a thread loaded while a store that another thread missed was in its buffer.
  void advise_fences() {
    for (auto& [id, thread] : threads_) {
      for (const Buffered& store : thread.buffer) {
        if (store.passed_by == SiteId::none || !missed_.contains({id, store.site}) ||
            !advised_.emplace(id, store.passed_by).second)
          continue;
        const report::Frame* where = report::user_frame(names_.stack(store.site));
        tale_.fences.push_back({names_.thread(id),
                                fmt::format("needs atomic_thread_fence(memory_order_seq_cst) before this "
                                            "load, which passes its store at {}",
                                            where != nullptr ? where->place() : "an earlier line"),
                                names_.stack(store.passed_by)});
      }
    }
  }

  void take_stored(const Event& event, Thread& thread) {
    if (tale_.story.steps.empty()) return;
    if (storing_ == Action::buffer)
      thread.buffer.push_back({event.value, event.site, static_cast<int64_t>(event.extra), SiteId::none});
    last().text = storing_ == Action::update
                      ? fmt::format("{} and {} {}", last().text,
                                    event.extra == found_ ? "leaves" : "atomically puts", value_of(event))
                      : fmt::format("writes {} to {}{}", value_of(event), variable(event),
                                    storing_ == Action::buffer ? " (buffered)" : "");
  }

  void take_step(const Event& event) {
    Thread& thread = threads_[event.thread];
    const auto action = static_cast<Action>(event.kind);
    if (!std::exchange(has_begun_, true)) list_state();
    if (action != Action::drain) thread.site = event.site;
    thread.is_trying = action == Action::try_lock;
    const auto section = static_cast<int32_t>(event.extra);
    switch (action) {
      case Action::try_lock: return say(event, "tries, and finds it taken");
      case Action::read: return event.value != 0 ? take_read(event, thread) : void();
      case Action::write:
      case Action::buffer: storing_ = action; return say(event, "writes " + variable(event), is_users(event));
      case Action::update:
        storing_ = action;
        found_ = event.extra;
        return say(event, fmt::format("finds {} in {}", value_of(event), variable(event)), is_users(event));
      case Action::stored: return take_stored(event, thread);
      case Action::drain:
        if (!thread.buffer.empty()) thread.buffer.pop_front();
        return say(event, fmt::format("its store to {} reaches memory", variable(event)));
      case Action::touch: return say(event, "uses shared memory in a call");
      case Action::fence: return say(event, "passes a fence");
      case Action::breathe: return say(event, "computes", false);
      case Action::sleep: return say(event, "sleeps " + duration_text(event.extra));
      case Action::yield: return say(event, "yields", false);
      case Action::print: return say(event, "prints");
      case Action::wake_spuriously: thread.is_spurious = true; return;
      case Action::request: return say(event, fmt::format("asks for section {}", section));
      case Action::stay_away:
        tale_.story.steps.pop_back();
        return say(event, fmt::format("has not asked for section {}, and need never", section));
      case Action::enter: return say(event, fmt::format("enters section {}", section));
      case Action::leave: return say(event, fmt::format("leaves section {}", section));
      default: return;
    }
  }

  const trace::Catalog& catalog_;
  symbols::Names& names_;
  model::Holdings holdings_;
  Tale tale_;
  bool has_begun_ = false;
  Action storing_{};
  uint64_t found_ = 0;
  std::map<ThreadId, Thread> threads_;
  std::map<uint32_t, std::string> cast_;
  std::map<ObjectId, int64_t> counts_;
  std::pair<std::vector<report::Story::Holding>, std::vector<report::Story::Count>> state_;
  std::set<std::pair<ThreadId, SiteId>> missed_;
  std::set<std::pair<ThreadId, SiteId>> advised_;
};

Scene step_from(const report::Step& step, const Scene* before) {
  const report::Frame* frame = report::user_frame(step.stack);
  Scene told = before != nullptr ? *before : Scene{};
  told.thread = step.thread;
  told.text = step.text;
  told.place = frame != nullptr ? *frame : report::Frame{};
  told.is_key = true;
  return told;
}

// Once the steps go round in a circle, one round says it all.
void trim_rounds(std::vector<Scene>& steps) {
  constexpr size_t longest_round = 64;
  const auto is_alike = [&](size_t a, size_t b) {
    return steps[a].thread == steps[b].thread && steps[a].place.offset == steps[b].place.offset;
  };
  for (size_t round = 1; round <= longest_round && 2 * round <= steps.size(); ++round) {
    size_t end = steps.size();
    while (end > round && is_alike(end - 1, end - 1 - round)) --end;
    if (steps.size() - end < std::max<size_t>(round, 8)) continue;
    steps.resize(end);
    const auto told = std::count_if(steps.end() - static_cast<long>(round), steps.end(),
                                    [](const Scene& step) { return step.is_key; });
    Scene rest = steps.back();
    rest.is_key = true;
    rest.text = told == 0   ? "loops for ever"
                : told == 1 ? "and so on, for ever"
                            : fmt::format("and so on: the last {} steps repeat for ever", told);
    if (told != 0) rest.place = {};
    steps.push_back(std::move(rest));
    return;
  }
}

uint64_t switches_in(const std::vector<Scene>& steps) {
  uint64_t count = 0;
  for (size_t i = 1; i < steps.size(); ++i) count += steps[i].thread != steps[i - 1].thread ? 1 : 0;
  return count;
}

}  // namespace

void Tale::attach_to(report::Finding& finding) const {
  report::Story own = story;
  const std::string_view kind = finding.rule->kind();
  const auto add = [&](const report::Step& step) {
    own.steps.push_back(step_from(step, own.steps.empty() ? nullptr : &own.steps.back()));
    if (std::ranges::count(own.threads, step.thread) == 0) own.threads.push_back(step.thread);
  };
  if (kind == "data-race" && finding.steps.size() > 1 && !finding.steps[1].stack.empty()) {
    const auto race =
        std::ranges::find(races, finding.steps[1].stack[0].offset, &std::pair<size_t, uint64_t>::second);
    if (race != races.end()) own.steps.resize(std::min(race->first, own.steps.size()));
    if (!own.steps.empty() &&
        own.steps.back().place.place() == step_from(finding.steps[1], nullptr).place.place())
      own.steps.pop_back();
    add(finding.steps[1]);
    own.steps.back().text += fmt::format(", and races with {}", finding.steps[0].thread);
  }
  if (kind == "crash" && !finding.steps.empty()) add(finding.steps[0]);
  if (kind != "data-race") finding.steps.insert(finding.steps.end(), fences.begin(), fences.end());
  if (kind == "livelock" || kind == "starvation") trim_rounds(own.steps);
  if (own.left_out == 0) own.switches = std::min(own.switches + 1, switches_in(own.steps));
  finding.story = std::move(own);
}

Tale tell(trace::Source& source, symbols::Names& names) {
  const std::unique_ptr<trace::Source> again = source.reread();
  Teller teller(source.catalog(), names);
  for (auto events = again->read(); !events.empty(); events = again->read()) {
    for (const Event& event : events) teller.take(event);
  }
  return teller.finish();
}

}  // namespace unknot::explore
