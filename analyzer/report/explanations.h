// What each kind of finding is, for someone who meets it for the first time.
#pragma once

#include <algorithm>

#include "analyzer/detect/rules.h"

namespace unknot::report {

struct Explanation {
  std::string_view kind;
  std::string_view title;
  std::string_view text;
};

inline constexpr std::array explanations = std::to_array<Explanation>({
    {"deadlock", "Deadlock",
     "A thread waits for something that can never come, such as a lock whose holder is itself stuck or has "
     "ended. It keeps its own locks while it waits, so whoever needs those is stuck too."},
    {"lock-order", "Lock order",
     "One thread holds a lock and asks for something else, while another thread needs the same two the other "
     "way round. If both get halfway at the same time, each waits for the other for ever. Whether they do is "
     "a matter of timing, so such a program can pass many runs and then hang."},
    {"missing-signal", "Missing signal",
     "A thread goes to sleep until another one wakes it, and that wake-up does not come. A signal on a "
     "condition variable wakes only one thread, and only one that waits at that moment; otherwise it is "
     "gone. A "
     "semaphore does count its posts, but lets only one wait through for each."},
    {"priority-inversion", "Priority inversion",
     "An urgent thread needs a lock that a less urgent one holds. The holder keeps its low priority, so any "
     "thread in between can take the processor from it, and the urgent thread has to wait for those too."},
    {"data-race", "Data race",
     "Two threads use the same memory, at least one of them changes it, and no lock, signal or join makes "
     "one "
     "go before the other. Even x++ is a read and then a write, and the other thread can come in between. "
     "The "
     "result may be right in most runs and wrong in the next."},
    {"misuse", "Misuse",
     "The program breaks a rule of the threads library, or comes close to it. Most such calls report no "
     "error, and what they do then is undefined: it may work today, and hang or crash elsewhere."},
    {"livelock", "Livelock",
     "The threads are not asleep, but none gets anywhere: each keeps trying again, and what it is waiting to "
     "see never happens."},
    {"starvation", "Starvation",
     "A thread waits for its turn while others keep going ahead of it, and nothing limits how often they "
     "may."},
    {"mutual-exclusion", "Mutual exclusion",
     "Two threads were inside one critical section together, so the code that guards it does not keep them "
     "apart in every order of events."},
    {"crash", "Crash",
     "The program failed an assertion or was ended by a fatal signal. If it does so only when the threads "
     "take turns in a certain order, look at what another thread changed just before."},
});
static_assert(std::ranges::equal(explanations, detect::kinds, {}, &Explanation::kind));

constexpr const Explanation& explanation_of(const detect::Rule& rule) {
  return *std::ranges::find(explanations, rule.kind(), &Explanation::kind);
}

}  // namespace unknot::report
