// No thread can go on, and no deadlock explains it: which way did a signal go missing?
//
// Several objects may have waiters, as when idle workers wait for a main thread that has lost its own
// wake-up. The one with the most telling history is reported, and any other whose loss stands by itself.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Model;
using model::SignalHistory;

struct Candidate {
  Finding finding;
  std::vector<ThreadId> waiters;
  bool shows_loss = false;              // the trace has the signal that went astray
  bool has_sleeping_signaller = false;  // another stuck thread has signalled it before
  Nanoseconds since = 0;
};

// Whether a thread took the mutex after the last signal and let it go again, other than to begin one of
// the waits that are open. That thread has seen what was signalled, so the signal was not lost.
bool was_looked_at(const Model& model, const SignalHistory& history, const std::vector<ThreadId>& waiters) {
  const model::Signal& last = history.last;
  const ObjectId mutex = wait_of(model, waiters[0]).mutex;
  for (const ThreadId id : model.threads().ids()) {
    const model::RecentLocks& recent = model.threads()[id].recent;
    size_t sections = 0;
    for (size_t back = 0; back < recent.size() && recent.newest(back).position > last.position; ++back) {
      sections += recent.newest(back).lock == mutex ? 1 : 0;
    }
    const bool is_waiter = std::ranges::count(waiters, id) != 0;
    const bool is_peer = model.threads()[id].creation == model.threads()[waiters[0]].creation;
    if (id != last.thread && (is_waiter || is_peer) && sections > (is_waiter ? 1 : 0)) return true;
  }
  return false;
}

bool is_unprotected(const SignalHistory& history, ObjectId mutex) {
  const auto site = std::ranges::find(history.sites, history.last.site, &model::SignalSite::site);
  return site != history.sites.end() && !site->touches_more && std::ranges::count(site->touches, mutex) == 0;
}

void explain_condition(const Model& model, ObjectId object, Candidate& candidate) {
  const SignalHistory& history = model.signals()[object];
  const model::Signal& last = history.last;
  const std::string who = listed(placeholders(candidate.waiters));
  const char* wait = candidate.waiters.size() == 1 ? "waits" : "wait";
  Finding& finding = candidate.finding;
  const auto set = [&](RuleId rule, std::string message, std::string signal, bool is_first) {
    finding.rule = rule;
    finding.message = std::move(message);
    finding.steps.insert(is_first ? finding.steps.begin() : finding.steps.end(),
                         {last.thread, std::move(signal), last.site});
  };
  if (history.signals == 0) {
    finding.message = fmt::format("{} {} on {}, which no thread ever signals", who, wait, object);
    return;
  }
  const auto began_before = [&](ThreadId waiter) { return wait_of(model, waiter).position < last.position; };
  const auto passed_over = std::ranges::find_if(candidate.waiters, began_before);
  // A pool's idle workers are passed over too, but there the woken one does its job and comes back.
  const bool came_back = passed_over != candidate.waiters.end() &&
                         wait_of(model, last.woke).object == object &&
                         wait_of(model, last.woke).site == wait_of(model, *passed_over).site;
  const bool is_seen = was_looked_at(model, history, candidate.waiters);
  const auto missed = std::ranges::find_if(candidate.waiters, [&](ThreadId waiter) {
    return !began_before(waiter) && waiter != last.thread && last.woke == ThreadId::none && !is_seen;
  });
  candidate.shows_loss = true;
  if (passed_over != candidate.waiters.end() && !last.is_broadcast && last.sleepers > 1 && !came_back) {
    set("missing-signal/one-woken",
        fmt::format("{} signalled {} when {} waited on it, which wakes only one; {} {} for ever", last.thread,
                    object, counted(last.sleepers, "thread"), who, wait),
        last.woke != ThreadId::none ? fmt::format("signalled {}, and woke only {}", object, last.woke)
                                    : fmt::format("signalled {}", object),
        false);
    finding.details.push_back({"waiters_at_signal", last.sleepers});
  } else if (missed != candidate.waiters.end() && is_unprotected(history, wait_of(model, *missed).mutex)) {
    const ObjectId mutex = wait_of(model, *missed).mutex;
    set("missing-signal/unprotected",
        fmt::format("{} signalled {} without taking {}, before {} had begun to wait, and the signal was lost",
                    last.thread, object, mutex, *missed),
        fmt::format("signalled {} without {}", object, mutex), true);
    finding.objects.push_back(mutex);
  } else if (missed != candidate.waiters.end() && (last.sleepers == 0 || last.is_broadcast)) {
    set("missing-signal/too-early",
        fmt::format("{} signalled {} before {} had begun to wait, and the signal was lost", last.thread,
                    object, *missed),
        fmt::format("signalled {}{}", object, last.sleepers == 0 ? " when nobody was waiting" : ""), true);
  } else {
    candidate.shows_loss = false;
    set("missing-signal/never-signalled",
        fmt::format("{} {} on {}, which no thread will signal again", who, wait, object),
        fmt::format("sent the last of {} on {}", counted(history.signals, "signal"), object), true);
  }
}

void explain_semaphore(const Model& model, ObjectId object, Candidate& candidate) {
  const SignalHistory& history = model.signals()[object];
  const uint32_t first_value = model.catalog().objects[object].count;
  const uint64_t waits = history.takes + candidate.waiters.size();
  Finding& finding = candidate.finding;
  finding.rule = "missing-signal/short-of-posts";
  finding.message = fmt::format("{} is short of posts: it started at {}, and had {} for {}", object,
                                first_value, counted(history.signals, "post"), counted(waits, "wait"));
  finding.details = {{"initial_value", first_value},
                     {"posts", static_cast<int64_t>(history.signals)},
                     {"waits", static_cast<int64_t>(waits)}};
  if (history.signals != 0) {
    finding.steps.insert(
        finding.steps.begin(),
        {history.last.thread, fmt::format("made the last post on {}", object), history.last.site});
  }
  for (const model::Holder& holder : model.holdings().holders_of(object)) {
    if (model.threads()[holder.thread].stage != model::Thread::Stage::finished) continue;
    finding.steps.push_back(
        {holder.thread, fmt::format("took {}, and ended without posting it", object), holder.hold.site});
  }
}

Candidate examine(const Input& input, ObjectId object, const std::vector<ThreadId>& waiters) {
  const Model& model = input.model;
  Candidate candidate{{.rule = "missing-signal/never-signalled", .objects = {object}}, waiters};
  for (const ThreadId waiter : waiters) {
    candidate.finding.steps.push_back(wait_step(model, waiter));
    candidate.finding.anchors.push_back({wait_of(model, waiter).site});
    candidate.since = std::max(candidate.since, wait_of(model, waiter).since);
  }
  candidate.has_sleeping_signaller = std::ranges::any_of(input.waits.sleepers(), [&](ThreadId other) {
    const ObjectId awaited = wait_of(model, other).object;
    return awaited != object && awaited != ObjectId::none && model.signals().has_signalled(other, object);
  });
  switch (model.holdings()[object].type) {
    case ObjectType::condition: explain_condition(model, object, candidate); break;
    case ObjectType::semaphore: explain_semaphore(model, object, candidate); break;
    default:
      candidate.finding.rule = "missing-signal/futex";
      candidate.finding.message =
          fmt::format("nobody is left to wake {} from {}", listed(placeholders(waiters)), object);
  }
  return candidate;
}

}  // namespace

void find_missing_signals(const Input& input, Output& output) {
  if (!output.explained.empty()) return;
  std::vector<Candidate> candidates;
  for (const auto& [object, waiters] : unexplained_sleepers(
           input, output, {ObjectType::condition, ObjectType::semaphore, ObjectType::futex})) {
    candidates.push_back(examine(input, object, waiters));
  }
  // Of equals, the wait that began first: the later ones are likely to be its consequences.
  std::ranges::sort(candidates, {}, [](const Candidate& candidate) {
    return std::tuple(!candidate.shows_loss, candidate.has_sleeping_signaller, candidate.since);
  });
  for (Candidate& candidate : candidates) {
    if (output.findings.empty() || (candidate.shows_loss && !candidate.has_sleeping_signaller)) {
      add_hang(input, output, std::move(candidate.finding), candidate.waiters);
    }
  }
}

}  // namespace unknot::detect
