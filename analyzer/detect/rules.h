// Every kind of thing that unknot reports. docs/findings.md has an example of each.
#pragma once

#include <array>
#include <string_view>

namespace unknot::detect {

struct Rule {
  std::string_view id;  // "kind/way"
  std::string_view hint;

  constexpr std::string_view kind() const { return id.substr(0, id.find('/')); }
};

inline constexpr std::array kinds = std::to_array<std::string_view>(
    {"deadlock", "lock-order", "missing-signal", "priority-inversion", "data-race", "misuse", "livelock",
     "starvation", "mutual-exclusion", "crash"});

inline constexpr std::string_view second_read_hint =
    "Do not read-lock twice: once a writer is queued, this kind of rwlock lets no reader in, not even one "
    "that is inside.";

inline constexpr std::array rules = std::to_array<Rule>({
    {"deadlock/cycle",
     "Take these locks in one fixed order everywhere, or let go of the first before asking for the second."},
    {"deadlock/join",
     "Unlock before the join: the thread that you wait for needs that lock in order to end."},
    {"deadlock/relock",
     "Unlock first, or split the inner function into one that locks and one that expects the lock to be "
     "held."},
    {"deadlock/upgrade",
     "A read lock cannot be turned into a write lock. Unlock, take the write lock, and test the condition "
     "again."},
    {"deadlock/second-read", second_read_hint},
    {"deadlock/owner-exited",
     "Unlock on every path out of the thread: look for an early return, break or exit. A thread that may be "
     "cancelled needs pthread_cleanup_push."},
    {"deadlock/held-at-fork",
     "Only the forking thread lives on in the child. Take the lock around fork() with pthread_atfork, or "
     "exec at once."},
    {"deadlock/no-owner",
     "A lock must be initialised before use, and never copied. Look for one that is passed by value, or "
     "comes from malloc."},
    {"deadlock/barrier",
     "The barrier's count must equal the number of threads that wait at it, in every round."},
    {"deadlock/wait-holding-lock",
     "Do not wait while you hold a lock that the other side needs. Wait first and lock afterwards, or unlock "
     "before "
     "waiting."},
    {"deadlock/unseen", "Run again with --no-kill, attach gdb, and type 'thread apply all backtrace'."},
    {"deadlock/still-waiting",
     "unknot could not be sure that these waits would never end. If the program was hung, start with these "
     "lines."},
    {"lock-order/cycle",
     "Take these locks in one fixed order everywhere (by address or index, say), or in C++ together with "
     "std::scoped_lock."},
    {"lock-order/second-read", second_read_hint},
    {"lock-order/one-thread",
     "This is safe until a second thread runs the same code. One fixed order would keep it safe."},
    {"lock-order/kept-apart",
     "This is safe as long as those threads stay apart. One fixed order would keep it safe."},
    {"lock-order/wait-holding-lock",
     "Wait first and lock afterwards, or unlock before waiting, so that the other side can always get to its "
     "signal."},
    {"missing-signal/never-signalled",
     "Whoever makes the awaited condition true must then signal or broadcast. Look for a path that leaves it "
     "out, such "
     "as shutdown."},
    {"missing-signal/too-early",
     "A condition variable does not remember signals. Keep the fact in a variable, and with the mutex held "
     "wait in a "
     "loop: while (!ready) wait. If you do that already, a later signal is missing."},
    {"missing-signal/unprotected",
     "Change the condition with the waiter's mutex held, so that the signal cannot fall between its test and "
     "its wait."},
    {"missing-signal/one-woken",
     "Broadcast when more than one waiter may go on, or when they wait for different things on one condition "
     "variable."},
    {"missing-signal/short-of-posts",
     "Every wait needs a post. Look for a path that skips its post, and check the first value."},
    {"missing-signal/not-shared",
     "Put the object in shared memory (mmap with MAP_SHARED) and initialise it as process-shared, or use "
     "sem_open."},
    {"missing-signal/futex",
     "A future, latch or similar object is never completed. Look for a path that leaves that out."},
    {"priority-inversion/blocked",
     "Use a mutex made with pthread_mutexattr_setprotocol(PTHREAD_PRIO_INHERIT). No other kind of lock "
     "passes on priority."},
    {"priority-inversion/shared-lock",
     "Use a mutex with PTHREAD_PRIO_INHERIT, or do not share it across priorities."},
    {"priority-inversion/nice",
     "Keep the section short: nice values are not inherited, so the nicer thread can hold the other up."},
    {"priority-inversion/refused",
     "Run with CAP_SYS_NICE or a higher 'ulimit -r'. Until then no inversion can show, and none was looked "
     "for."},
    {"data-race/unordered",
     "Hold one and the same mutex at both accesses, make the variable atomic, or give each thread its own "
     "copy."},
    {"data-race/free",
     "Free the memory only when the other thread is known to be done with it, as after a join."},
    {"data-race/flag",
     "If it is not atomic, this is a data race, and it may hide others. unknot can usually tell if it has "
     "the debug information and the source."},
    {"misuse/foreign-unlock",
     "Only the thread that locked may unlock. To let another thread go on, use a semaphore."},
    {"misuse/unlock-unlocked",
     "Match each lock with exactly one unlock. Look for an error path that unlocks and falls through."},
    {"misuse/refused",
     "The call returned an error and did nothing. Make sure that the program expects that."},
    {"misuse/destroy-in-use",
     "Destroy an object only when every thread is done with it, as after the joins."},
    {"misuse/reinit-in-use", "Initialise an object once, before any thread uses it."},
    {"misuse/use-after-destroy",
     "Destroy an object only when every thread is done with it, as after the joins."},
    {"misuse/destroy-twice", "Destroy an object once."},
    {"misuse/wait-without-mutex", "Lock the mutex, test the condition, and wait with that same mutex."},
    {"misuse/two-mutexes",
     "Use one mutex with a condition variable, or give each mutex a condition variable of its own."},
    {"misuse/second-join", "Join each thread exactly once. After that its pthread_t means nothing."},
    {"misuse/exit-holding",
     "Unlock on every path out of the thread. Whoever asks for this lock next will wait for ever."},
    {"misuse/never-joined", "Join the thread before the program ends, or detach it."},
    {"misuse/posted-above-one", "Post once for each wait. At 2, this semaphore lets two threads in at once."},
    {"crash/assertion",
     "Follow the story back to where another thread changed what the assertion relies on."},
    {"crash/abort", "Look at the program's last output, and at what the other threads did just before."},
    {"crash/signal",
     "Look for something that is used before another thread has set it up, or after another has freed it."},
    {"crash/stack-overflow", "Look for a recursion that does not end, or a very large local array."},
    {"livelock/spinning",
     "Nothing that these loops read will change again. Look for threads that each wait for the other, or a "
     "flag that is never set, or is not atomic and was read only once. If the program is meant to run for "
     "ever, add --endless."},
    {"livelock/kept-out",
     "A thread that does not want to enter must not hold the others up. Let each say whether it wants to, as "
     "Peterson's lock does."},
    {"mutual-exclusion/overlap",
     "Another thread can run between any two accesses of the entry protocol. Announce yourself before you "
     "look, with a fence between the two, or test and set in one atomic step."},
    {"starvation/unbounded",
     "Remember who is waiting: hand out tickets, pass the lock to the next waiter, or put a turnstile before "
     "the entry."},
    {"starvation/overtaken",
     "Use a lock that serves its waiters in order, or do less while holding this one."},
});

// Looks a rule up while compiling, so that a misspelt id does not build.
struct RuleId {
  const Rule* rule = nullptr;

  consteval RuleId(const char* id) : rule(rules.data()) {
    while (rule->id != id) ++rule;
  }
  const Rule* operator->() const { return rule; }
  bool operator==(const RuleId&) const = default;
};

}  // namespace unknot::detect
