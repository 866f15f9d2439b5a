// Ways of waiting and signalling that did not hang this run, but could.
//
// Whether they can depends on predicates, which the trace does not have: a thread may well hold a gate
// shut while it waits for those who have already passed it. So these are notes, with one exception. If a
// thread really waited, holding a lock that is held at every known signal, and no signal came, then only
// a cancellation, an interruption or the end of the program got it out.
#include <algorithm>

#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Model;
using model::NestedWait;
using model::SignalHistory;
using model::SignalSite;

void check_nested(const Model& model, ObjectId object, const SignalHistory& history, const NestedWait& wait,
                  Output& output) {
  const ObjectId lock = wait.held.lock;
  const bool is_semaphore = model.holdings()[object].type == ObjectType::semaphore;
  // The first reader takes the room under the counter's lock, and readers post it too.
  if (model.holdings()[lock].role != model::Role::lock ||
      (is_semaphore && model.signals().has_signalled(wait.thread, object)))
    return;
  const auto need = [lock](const SignalSite& site) {
    return std::ranges::find(site.needs, lock, &model::Section::lock);
  };
  const auto other =
      std::ranges::find_if(history.sites, [&](const SignalSite& site) { return site.thread != wait.thread; });
  if (other == history.sites.end() || std::ranges::any_of(history.sites, [&](const SignalSite& site) {
        return need(site) == site.needs.end();
      }))
    return;
  const bool is_shown =
      wait.went_unanswered && std::ranges::all_of(history.sites, [lock](const SignalSite& site) {
        return std::ranges::count(site.holds, lock) != 0;
      });
  const char* signals = is_semaphore ? "posts" : "signals";
  output.findings.push_back(
      {.rule = "lock-order/wait-holding-lock",
       .severity = is_shown ? Severity::error : Severity::note,
       .evidence = Evidence::predicted,
       .message = fmt::format("{} waits on {} while it holds {}, which {} takes before it {}", wait.thread,
                              object, lock, other->thread, signals),
       .objects = {lock, object},
       .steps = {{wait.thread, fmt::format("holds {}", lock), wait.held.site},
                 {wait.thread,
                  fmt::format("then waits on {}{}", object, is_shown ? ", and nothing ended that wait" : ""),
                  wait.site},
                 {other->thread, fmt::format("takes {}", lock), need(*other)->site},
                 {other->thread, fmt::format("then {} {}", signals, object), other->site}},
       .anchors = {{wait.site, wait.held.site}}});
}

void check_unprotected(const Model& model, ObjectId object, const SignalHistory& history, Output& output) {
  if (history.mutex == ObjectId::none || !history.untimed_wait) return;
  const auto [waiter, wait_site] = *history.untimed_wait;
  const auto is_waiting = [&](ThreadId thread) { return output.explained.contains(thread); };
  if (std::ranges::any_of(model.waiters_of(object), is_waiting)) return;  // it did hang
  for (const SignalSite& site : history.sites) {
    if (site.touches_more || std::ranges::count(site.touches, history.mutex) != 0) continue;
    output.findings.push_back(
        {.rule = "missing-signal/unprotected",
         .severity = Severity::note,
         .evidence = Evidence::predicted,
         .message = fmt::format("{} signals {} without having taken {}, so the signal can fall between a "
                                "waiter's test and its wait",
                                site.thread, object, history.mutex),
         .objects = {object, history.mutex},
         .steps = {{site.thread, fmt::format("signals {} without {}", object, history.mutex), site.site},
                   {waiter, fmt::format("waits for a signal on {}", object), wait_site}},
         .anchors = {{site.site}}});
  }
}

}  // namespace

void predict_signal_trouble(const Input& input, Output& output) {
  std::vector<ObjectId> objects;
  for (const auto& [object, history] : input.model.signals().all()) objects.push_back(object);
  std::ranges::sort(objects);
  for (const ObjectId object : objects) {
    const SignalHistory& history = input.model.signals()[object];
    if (input.model.holdings()[object].role != model::Role::signal) continue;
    for (const NestedWait& wait : history.nested_waits)
      check_nested(input.model, object, history, wait, output);
    check_unprotected(input.model, object, history, output);
  }
}

}  // namespace unknot::detect
