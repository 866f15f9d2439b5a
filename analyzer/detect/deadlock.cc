// Deadlocks that happened: a cycle of waits, or a lock whose owner is no more.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Model;

constexpr Nanoseconds shutdown_time = 200'000'000;

std::string describe_hold(const Model& model, const Blocker& held) {
  if (model.holdings()[held.lock].type == ObjectType::once)
    return fmt::format("runs the routine of {}", held.lock);
  const model::Hold* hold = model.holdings()[held.thread].find(held.lock);
  return fmt::format("holds {}{}", held.lock, hold != nullptr && hold->is_shared ? " for reading" : "");
}

Step blocked_step(const Model& model, const WaitEdge& edge) {
  Step step = wait_step(model, edge.waiter);
  const auto& [owner, lock, site, is_queued] = edge.blocker;
  if (wait_of(model, edge.waiter).is_for_signal)
    step.text = fmt::format("needs {} back to return from its wait", lock);
  if (is_queued) {
    step.text += fmt::format(", behind the writer {}", owner);
  } else if (lock != ObjectId::none && owner != edge.waiter &&
             model.holdings()[lock].type != ObjectType::once) {
    step.text += fmt::format(", which {} holds", owner);
  }
  return step;
}

Finding relock(const Model& model, const WaitEdge& edge) {
  const ObjectId lock = edge.blocker.lock;
  const bool is_upgrade = model.holdings()[lock].type == ObjectType::rwlock;
  return {.rule = is_upgrade ? RuleId("deadlock/upgrade") : RuleId("deadlock/relock"),
          .message = is_upgrade ? fmt::format("{} asks to write-lock {} while it holds it for reading",
                                              edge.waiter, lock)
                                : fmt::format("{} waits for {}, which it holds itself", edge.waiter, lock),
          .objects = {lock},
          .steps = {{edge.waiter, describe_hold(model, edge.blocker), edge.blocker.site},
                    blocked_step(model, edge)},
          .anchors = {{wait_of(model, edge.waiter).site, edge.blocker.site}}};
}

Finding ring(const Model& model, const std::vector<WaitEdge>& cycle, const std::vector<ThreadId>& threads) {
  Finding finding{.rule = "deadlock/cycle"};
  std::vector<ThreadId> joiners;
  const Blocker* held = &cycle.back().blocker;
  for (const WaitEdge& edge : cycle) {
    const SiteId site = wait_of(model, edge.waiter).site;
    if (held->lock != ObjectId::none && !held->is_queued) {
      finding.steps.push_back({edge.waiter, describe_hold(model, *held), held->site});
      if (std::ranges::count(finding.objects, held->lock) == 0) finding.objects.push_back(held->lock);
    }
    finding.steps.push_back(blocked_step(model, edge));
    finding.anchors.push_back({site, held->site});
    if (edge.blocker.lock == ObjectId::none) {
      joiners.push_back(edge.waiter);
    } else if (held->lock != ObjectId::none) {
      finding.dependencies.push_back({held->lock, edge.blocker.lock, edge.waiter, site});
    }
    held = &edge.blocker;
  }
  const std::string who = listed(placeholders(threads));
  const std::string what = listed(placeholders(finding.objects));
  if (finding.objects.empty()) {
    finding.message = fmt::format("{} each wait for another of them to end", who);
  } else if (!joiners.empty()) {
    finding.rule = "deadlock/join";
    finding.message = fmt::format("{} waits for {} to end, which cannot happen while {} is held", joiners[0],
                                  wait_of(model, joiners[0]).joinee, what);
  } else if (finding.objects.size() == 1 && model.holdings()[finding.objects[0]].type == ObjectType::rwlock) {
    finding.rule = "deadlock/second-read";
    finding.message = fmt::format(
        "{} wait for each other for ever: {} is read-locked again after a writer has asked for it", who,
        what);
  } else {
    finding.message = fmt::format("{} wait for each other for ever, over {}", who, what);
  }
  return finding;
}

void report_abandoned(const Input& input, Output& output) {
  std::map<ObjectId, std::vector<WaitEdge>> by_lock;
  for (const WaitEdge& edge : input.waits.abandoned()) {
    // A Java virtual machine parks its threads like this on purpose, just before it exits.
    const auto exit = input.model.processes()[input.model.catalog().threads[edge.waiter].process].ended_at;
    const bool is_shutdown =
        exit && *exit < input.model.threads()[edge.blocker.thread].finished + shutdown_time;
    if (!is_shutdown && !output.explained.contains(edge.waiter)) by_lock[edge.blocker.lock].push_back(edge);
  }
  for (const auto& [lock, edges] : by_lock) {
    const Blocker& owner = edges[0].blocker;
    Finding finding{
        .rule = "deadlock/owner-exited",
        .objects = {lock},
        .steps = {{owner.thread,
                   fmt::format("took {}, and {} without releasing it", lock,
                               input.model.threads()[owner.thread].is_cancelled ? "was cancelled" : "ended"),
                   owner.site}},
        .anchors = {{owner.site}}};
    std::vector<ThreadId> waiters;
    for (const WaitEdge& edge : edges) {
      if (!waiters.empty() && waiters.back() == edge.waiter) continue;
      waiters.push_back(edge.waiter);
      finding.steps.push_back(wait_step(input.model, edge.waiter));
    }
    finding.message = fmt::format("{} ended while it held {}, and {} will wait for it for ever", owner.thread,
                                  lock, listed(placeholders(waiters)));
    add_hang(input, output, std::move(finding), waiters);
  }
}

// Nobody in the trace has locked it.
void report_ownerless(const Input& input, Output& output) {
  const trace::Catalog& catalog = input.model.catalog();
  for (const auto& [lock, waiters] :
       unexplained_sleepers(input, output, {ObjectType::mutex, ObjectType::rwlock, ObjectType::spinlock})) {
    const model::Holdings::Object& state = input.model.holdings()[lock];
    if (state.holders != 0 || state.acquisitions != 0 || input.has_lost_events) continue;
    const bool is_inherited =
        state.has_unseen_holder && catalog.processes[catalog.objects[lock].process].origin == Origin::fork;
    add_hang(input, output,
             {.rule = is_inherited ? RuleId("deadlock/held-at-fork") : RuleId("deadlock/no-owner"),
              .message = fmt::format("{} waits for {}, which {}", waiters[0], lock,
                                     is_inherited ? "was already locked when its process was forked"
                                                  : "is locked although no thread has locked it"),
              .objects = {lock},
              .steps = {wait_step(input.model, waiters[0])},
              .anchors = {{wait_of(input.model, waiters[0]).site}}},
             waiters);
  }
}

}  // namespace

void find_deadlocks(const Input& input, Output& output) {
  std::vector<std::vector<ThreadId>> members;
  for (const std::vector<WaitEdge>& cycle : input.waits.cycles()) {
    std::vector<ThreadId>& threads = members.emplace_back();
    for (const WaitEdge& edge : cycle) threads.push_back(edge.waiter);
    output.explained.insert(threads.begin(), threads.end());
  }
  for (size_t i = 0; i < members.size(); ++i) {
    const std::vector<WaitEdge>& cycle = input.waits.cycles()[i];
    add_hang(input, output,
             cycle.size() == 1 ? relock(input.model, cycle[0]) : ring(input.model, cycle, members[i]),
             members[i]);
  }
  report_abandoned(input, output);
  report_ownerless(input, output);
}

}  // namespace unknot::detect
