// A thread waits for a signal, or at a barrier, while it holds a lock that the other side is waiting for:
// the nested monitor, or a producer that takes `mutex` before `empty`.
//
// The trace cannot say that the blocked thread would have signalled. It is taken to be the signaller if
// it has signalled this object before, or if nobody but the waiter ever has.
#include <algorithm>

#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Model;

bool could_end_wait(const Model& model, ThreadId candidate, ThreadId waiter, ObjectId object) {
  if (model.holdings()[object].type == ObjectType::barrier ||
      model.signals().has_signalled(candidate, object))
    return true;
  // Threads from one creation site run the same code.
  const SiteId creation = model.threads()[candidate].creation;
  const auto& sites = model.signals()[object].sites;
  return std::ranges::all_of(sites, [&](const model::SignalSite& site) { return site.thread == waiter; }) ||
         std::ranges::any_of(sites, [&](const model::SignalSite& site) {
           return model.threads()[site.thread].creation == creation;
         });
}

Finding describe(const Model& model, ThreadId waiter, const WaitEdge& blocked) {
  const model::Wait& wait = wait_of(model, waiter);
  const ObjectId lock = blocked.blocker.lock;
  const ObjectType type = model.holdings()[wait.object].type;
  const char* deed = type == ObjectType::barrier     ? "arrive"
                     : type == ObjectType::semaphore ? "post"
                                                     : "signal";
  Step other = wait_step(model, blocked.waiter);
  other.text += fmt::format(", and so cannot {}", deed);
  return {.rule = "deadlock/wait-holding-lock",
          .message = fmt::format("{} {} while it holds {}, which {} needs before it can {}", waiter,
                                 describe_wait(model, waiter), lock, blocked.waiter, deed),
          .objects = {lock, wait.object},
          .steps = {{waiter, fmt::format("holds {}", lock), blocked.blocker.site},
                    wait_step(model, waiter),
                    other},
          .anchors = {{wait.site, blocked.blocker.site}}};
}

}  // namespace

void find_waits_holding_locks(const Input& input, Output& output) {
  if (!output.explained.empty()) return;
  const Model& model = input.model;
  for (const auto& [object, waiters] : unexplained_sleepers(
           input, output,
           {ObjectType::condition, ObjectType::semaphore, ObjectType::barrier, ObjectType::futex})) {
    for (const ThreadId waiter : waiters) {
      if (output.explained.contains(waiter) || model.holdings()[waiter].empty()) continue;
      const std::vector<WaitEdge> behind = input.waits.behind(std::array{waiter});
      const auto is_direct = [&](const WaitEdge& edge) {
        return edge.blocker.thread == waiter && edge.blocker.lock != ObjectId::none;
      };
      const auto is_signaller = [&, object = object](const WaitEdge& edge) {
        return edge.blocker.lock != ObjectId::none && could_end_wait(model, edge.waiter, waiter, object);
      };
      auto blocked = std::ranges::find_if(
          behind, [&](const WaitEdge& edge) { return is_direct(edge) && is_signaller(edge); });
      if (blocked == behind.end() && std::ranges::any_of(behind, is_signaller))
        blocked = std::ranges::find_if(behind, is_direct);
      if (blocked != behind.end())
        add_hang(input, output, describe(model, waiter, *blocked), {waiter, blocked->waiter});
    }
  }
}

// The same shape when the run ended for another reason, as when main sleeps for a while and returns.
void note_waits_holding_locks(const Input& input, Output& output) {
  const Model& model = input.model;
  for (const ThreadId waiter : input.waits.waiters()) {
    const model::Wait& wait = wait_of(model, waiter);
    const bool is_for_others =
        wait.object != ObjectId::none && model.holdings()[wait.object].role != model::Role::lock;
    if (!is_for_others || wait.has_deadline() || output.explained.contains(waiter) ||
        model.is_about_to_wake(waiter))
      continue;
    for (const model::Hold& hold : model.holdings()[waiter]) {
      for (const ThreadId blocked : model.waiters_of(hold.lock)) {
        if (model.holdings()[hold.lock].role != model::Role::lock ||
            !could_end_wait(model, blocked, waiter, wait.object))
          continue;
        Finding finding = describe(model, waiter, {blocked, {waiter, hold.lock, hold.site}});
        finding.rule = "lock-order/wait-holding-lock";
        finding.severity = Severity::note;
        finding.message = "when the run ended: " + finding.message;
        output.findings.push_back(std::move(finding));
        break;
      }
    }
  }
}

}  // namespace unknot::detect
