// The primitives that are explored, each with a bug of its own in the seeded copy.
#pragma once

// clang-format off
#define UNKNOT_SUBJECTS(X) \
  X(mutex) X(fair_mutex) X(inheriting_mutex) X(condition) X(semaphore) X(fair_semaphore) X(shared_mutex) X(barrier) \
  X(once) X(test_and_set) X(compare_and_swap) X(ticket) X(peterson) X(bakery) X(bounded_test_and_set) X(monitor) \
  X(hoare_monitor) X(channel) X(thread_pool)
// clang-format on

#define UNKNOT_ENUMERATOR(name) name,
enum class Subject { none, UNKNOT_SUBJECTS(UNKNOT_ENUMERATOR) };

inline Subject seeded_bug = Subject::none;
