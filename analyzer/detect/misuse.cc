// Broken rules of the API. What POSIX leaves undefined is an error. A call that is defined to fail, and
// did, is a note, since the program may count on that.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using model::Incident;
using model::Model;
using Kind = Incident::Kind;

struct Wording {
  RuleId rule;
  Severity severity;
  // These take the thread, object, other party, mutex, other mutex, amount and time, as {0} to {6}.
  std::string_view deed;
  std::string_view rest_of_message;
  std::string_view other_deed{};
};

Wording wording_of(Kind kind) {
  constexpr Severity error = Severity::error;
  constexpr Severity note = Severity::note;
  switch (kind) {
    case Kind::foreign_unlock:
      return {"misuse/foreign-unlock", error, "unlocks {1}", ", which {2} holds", "locked {1}"};
    case Kind::unlock_unlocked:
      return {"misuse/unlock-unlocked", error, "unlocks {1}", ", which is not locked"};
    case Kind::unlock_refused:
      return {"misuse/refused", note, "tries to unlock {1}", " without holding it, and gets EPERM",
              "holds {1}"};
    case Kind::relock_refused:
      return {"misuse/refused", note, "tries to lock {1}", " while it holds it, and gets EDEADLK",
              "holds {1}"};
    case Kind::destroy_held:
      return {"misuse/destroy-in-use", error, "destroys {1}", " while {2} holds it", "locked {1}"};
    case Kind::destroy_awaited:
      return {"misuse/destroy-in-use", error, "destroys {1}", " while {2} waits on it", "waits on {1}"};
    case Kind::reinit_held:
      return {"misuse/reinit-in-use", error, "initialises {1} again", " while {2} holds it", "locked {1}"};
    case Kind::reinit_awaited:
      return {"misuse/reinit-in-use", error, "initialises {1} again", " while {2} waits on it",
              "waits on {1}"};
    case Kind::reinit_abandoned:
      return {"misuse/reinit-in-use", note, "initialises a lock over {1}", ", which {2} never unlocked",
              "locked {1}"};
    case Kind::use_after_destroy:
      return {"misuse/use-after-destroy", error, "uses {1}", " after it was destroyed", "destroyed {1}"};
    case Kind::destroy_twice:
      return {"misuse/destroy-twice", note, "destroys {1}", " a second time", "destroyed {1}"};
    case Kind::wait_without_mutex:
      return {"misuse/wait-without-mutex", error, "waits on {1}", " without holding {3}", "holds {3}"};
    case Kind::wait_refused:
      return {"misuse/refused", note, "tries to wait on {1}", " without holding {3}, and gets EPERM"};
    case Kind::two_mutexes:
      return {"misuse/two-mutexes", error, "waits on {1} with {3}", " while {2} waits on it with {4}",
              "waits on {1} with {4}"};
    case Kind::second_join:
      return {"misuse/second-join", error, "joins {2}", ", which is joined already", "joined {2} first"};
    case Kind::join_refused:
      return {"misuse/refused", note, "tries to join {2}", ", which is detached or is waiting for it"};
    case Kind::exit_holding:
      return {"misuse/exit-holding", note, "takes {1}", " and ends without releasing it"};
    case Kind::join_holding:
      return {"lock-order/wait-holding-lock", note, "joins {2} while it holds {1}",
              ", which {2} takes before it ends", "takes {1}"};
    case Kind::arrive_holding:
      return {"lock-order/wait-holding-lock", note, "waits at {3} while it holds {1}",
              ", which {2} takes before it arrives", "takes {1}"};
    case Kind::posted_above_one:
      return {"misuse/posted-above-one", note, "posts {1}",
              ", which serves as a lock, when it is already at 1"};
    case Kind::overtaken:
      return {"starvation/overtaken", note, "waits for {1}", " for {6}, while others get it {5} times"};
    case Kind::priority_refused: break;
  }
  return {"priority-inversion/refused", note, "asks for real-time priority {5}", " and is refused"};
}

Finding describe(const Incident& incident) {
  const Wording wording = wording_of(incident.kind);
  const auto fill = [&](std::string_view text) {
    return fmt::format(fmt::runtime(text), incident.thread, incident.object, incident.other, incident.mutex,
                       incident.other_mutex, incident.amount, duration_text(incident.time));
  };
  Finding finding{
      .rule = wording.rule,
      .severity = wording.severity,
      .evidence = wording.rule->kind() == "lock-order" ? Evidence::predicted : Evidence::observed,
      .message = fmt::format("{} {}{}", incident.thread, fill(wording.deed), fill(wording.rest_of_message)),
      .objects = {incident.object, incident.mutex, incident.other_mutex},
      .anchors = {{incident.site}},
      .details = {{"occurrences", static_cast<int64_t>(incident.count)}}};
  const ThreadId other = incident.kind == Kind::second_join ? incident.first_joiner : incident.other;
  if (!wording.other_deed.empty() && other != ThreadId::none)
    finding.steps.push_back({other, fill(wording.other_deed), incident.other_site});
  finding.steps.push_back({incident.thread, fill(wording.deed), incident.site});
  // Every later use of a destroyed object is the same bug.
  if (incident.kind == Kind::use_after_destroy && incident.other_site != SiteId::none)
    finding.anchors = {{incident.other_site}};
  return finding;
}

// Workers that are idle at exit are left alone, and so are the threads of a process that did not exit.
void find_unjoined(const Model& model, Output& output) {
  std::map<SiteId, std::vector<ThreadId>> by_site;
  for (const ThreadId id : model.threads().ids()) {
    const model::Thread& thread = model.threads()[id];
    const bool has_exited =
        model.processes()[model.catalog().threads[id].process].end == model::Process::End::exited;
    if (thread.is_joinable && has_exited && !thread.wait && thread.joiner == ThreadId::none)
      by_site[thread.creation].push_back(id);
  }
  for (const auto& [site, threads] : by_site) {
    const std::string who = listed(placeholders(threads));
    output.findings.push_back(
        {.rule = "misuse/never-joined",
         .severity = Severity::note,
         .message = fmt::format("{} {} never joined or detached", who, threads.size() == 1 ? "is" : "are"),
         .steps = {{model.threads()[threads[0]].creator, fmt::format("creates {}", threads[0]), site}},
         .anchors = {{site}}});
  }
}

}  // namespace

void find_misuse(const Input& input, Output& output) {
  // Once a mutex has been unlocked or initialised from under its owner, the owner's unlock is no second bug.
  const auto& objects = input.model.catalog().objects;
  const auto follows_from_another = [&](const Incident& incident) {
    const auto took_it_away = [&](const auto& entry) {
      return entry.second.kind == Kind::reinit_held &&
             objects[entry.second.object].address == objects[incident.object].address;
    };
    return incident.kind == Kind::unlock_unlocked &&
           (input.model.holdings()[incident.object].was_passed_on ||
            std::ranges::any_of(input.model.incidents().all(), took_it_away));
  };
  for (const auto& [key, incident] : input.model.incidents().all()) {
    if (!follows_from_another(incident)) output.findings.push_back(describe(incident));
  }
  if (!input.has_lost_events) find_unjoined(input.model, output);
}

}  // namespace unknot::detect
