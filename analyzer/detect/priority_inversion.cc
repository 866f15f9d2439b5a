// A real-time thread held up by a less urgent one, and locks on which that could happen.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Inversion;
using model::Link;
using model::Model;

std::string priority_text(int realtime) {
  return realtime != 0 ? fmt::format("priority {}", realtime) : "not real-time";
}

Finding describe(const Inversion& inversion) {
  const ThreadId victim = inversion.chain.front().waiter;
  const Link& last = inversion.chain.back();
  Finding finding{.rule = "priority-inversion/blocked", .anchors = {{last.wait_site}, {last.owner_site}}};
  finding.message =
      fmt::format("{} (priority {}) lost {} behind {} ({}), which held {} and did not inherit its priority",
                  victim, inversion.priority, duration_text(inversion.longest), last.owner,
                  priority_text(last.owner_priority), last.lock);
  if (inversion.count > 1)
    finding.message += fmt::format("; {} times, {} in all", inversion.count, duration_text(inversion.total));
  std::vector<ThreadId> chain{victim};
  for (const Link& link : inversion.chain) {
    finding.objects.push_back(link.lock);
    finding.steps.push_back({link.waiter, fmt::format("waits for {}", link.lock), link.wait_site});
    finding.steps.push_back({link.owner,
                             &link == &last ? fmt::format("holds {}, and stays {}{}", link.lock,
                                                          link.owner_priority != 0 ? "at " : "",
                                                          priority_text(link.owner_priority))
                                            : fmt::format("holds {}", link.lock),
                             link.owner_site});
    chain.push_back(link.owner);
  }
  std::vector<ThreadId> between;
  for (const auto& [thread, priority] : inversion.between) {
    between.push_back(thread);
    finding.steps.push_back(
        {thread, fmt::format("has priority {}, so it can run ahead of {} and keep {} waiting", priority,
                             last.owner, victim)});
  }
  finding.details = {{"waiter_priority", inversion.priority},
                     {"owner_priority", last.owner_priority},
                     {"longest_wait_ns", static_cast<int64_t>(inversion.longest)},
                     {"total_wait_ns", static_cast<int64_t>(inversion.total)},
                     {"occurrences", static_cast<int64_t>(inversion.count)},
                     {"chain", placeholders(chain)},
                     {"threads_between", placeholders(between)}};
  return finding;
}

Finding describe(ObjectId lock, const model::Sharing& sharing) {
  const bool is_realtime = sharing.high.priority.realtime() != 0;
  const auto text = [is_realtime](const model::Sharing::User& user) {
    return is_realtime ? priority_text(user.priority.realtime()) : fmt::format("nice {}", user.priority.nice);
  };
  return {
      .rule = is_realtime ? RuleId("priority-inversion/shared-lock") : RuleId("priority-inversion/nice"),
      .severity = Severity::note,
      .evidence = Evidence::predicted,
      .message = fmt::format("{} ({}) and {} ({}) share {}, which passes on no priority", sharing.high.thread,
                             text(sharing.high), sharing.low.thread, text(sharing.low), lock),
      .objects = {lock},
      .steps = {{sharing.high.thread, fmt::format("takes {}", lock), sharing.high.site},
                {sharing.low.thread, fmt::format("takes {}", lock), sharing.low.site}},
      .anchors = {{sharing.high.site}, {sharing.low.site}}};
}

}  // namespace

void find_priority_inversions(const Input& input, Output& output) {
  const Model& model = input.model;
  // A semaphore may have turned out to be a signal since.
  const auto is_lock = [&](ObjectId object) { return model.holdings()[object].role == model::Role::lock; };
  std::unordered_set<ObjectId> reported;
  for (const auto& [sites, inversion] : model.priorities().inversions()) {
    // A wait that never ends because of a hang belongs to that hang.
    const bool is_hang =
        inversion.count == 1 && output.explained.contains(inversion.chain.front().waiter) &&
        wait_of(model, inversion.chain.front().waiter).site == inversion.chain.front().wait_site;
    if (is_hang || !std::ranges::all_of(inversion.chain, is_lock, &Link::lock)) continue;
    output.findings.push_back(describe(inversion));
    reported.insert(inversion.chain.back().lock);
  }
  for (const auto& [lock, sharing] : model.priorities().sharing()) {
    if (sharing.is_uneven() && is_lock(lock) && !reported.contains(lock))
      output.findings.push_back(describe(lock, sharing));
  }
}

}  // namespace unknot::detect
