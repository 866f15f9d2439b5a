// Runs a test on each flavour's functions, and on glibc's own: a test that passes on all four shows that a
// program can't tell them apart in that respect.
#pragma once

#include <gtest/gtest.h>

#include <cerrno>
#include <optional>

#include "runtime/sync/posix/provider.h"
#include "support.h"

namespace unknot::sync::test {

inline constexpr posix::Functions glibc{pthread_mutex_init,
                                        pthread_mutex_destroy,
                                        pthread_mutex_lock,
                                        pthread_mutex_trylock,
                                        pthread_mutex_timedlock,
                                        pthread_mutex_clocklock,
                                        pthread_mutex_unlock,
                                        pthread_cond_init,
                                        pthread_cond_destroy,
                                        pthread_cond_signal,
                                        pthread_cond_broadcast,
                                        pthread_cond_wait,
                                        pthread_cond_timedwait,
                                        pthread_cond_clockwait,
                                        sem_init,
                                        sem_destroy,
                                        sem_wait,
                                        sem_trywait,
                                        sem_timedwait,
                                        sem_clockwait,
                                        sem_post,
                                        sem_getvalue};

inline constexpr timespec long_ago{-1, 0};
inline constexpr timespec malformed{0, 1'000'000'000};

inline timespec soon(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  const long nanoseconds = time.tv_nsec + 2'000'000;
  return {time.tv_sec + nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
}

// `wait` returns an error number.
inline void expect_timeout_on(clockid_t clock, const std::function<int(const timespec*)>& wait) {
  const timespec deadline = soon(clock);
  EXPECT_EQ(wait(&deadline), ETIMEDOUT);
  timespec now{};
  clock_gettime(clock, &now);
  EXPECT_GE(std::pair(now.tv_sec, now.tv_nsec), std::pair(deadline.tv_sec, deadline.tv_nsec));
  EXPECT_EQ(wait(&long_ago), ETIMEDOUT);
  EXPECT_EQ(wait(&malformed), EINVAL);
}

inline int elsewhere(const std::function<int()>& call) {
  int result = -1;
  Actor([&] { result = call(); }).join();
  return result;
}

struct Provider {
  const char* name;
  std::optional<posix::Flavour> flavour;

  friend std::ostream& operator<<(std::ostream& out, const Provider& provider) {
    return out << provider.name;
  }
};

inline const auto providers =
    testing::Values(Provider{"glibc", {}}, Provider{"fast", posix::Flavour::fast},
                    Provider{"fair", posix::Flavour::fair}, Provider{"inherit", posix::Flavour::inherit});

class PosixTest : public testing::TestWithParam<Provider> {
 protected:
  PosixTest() { calls = GetParam().flavour ? replace(*GetParam().flavour, glibc) : glibc; }

  static bool runs_on(posix::Flavour flavour) { return GetParam().flavour == flavour; }

  // Gives `mutex` one attribute.
  void init_mutex(int (*set)(pthread_mutexattr_t*, int), int value) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    ASSERT_EQ(set(&attributes, value), 0);
    ASSERT_EQ(calls.pthread_mutex_init(&mutex, &attributes), 0);
  }

  int lock() { return calls.pthread_mutex_lock(&mutex); }
  int trylock() { return calls.pthread_mutex_trylock(&mutex); }
  int unlock() { return calls.pthread_mutex_unlock(&mutex); }

  static inline posix::Functions calls;  // static, for signal handlers
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  Sleepers sleepers;
};

}  // namespace unknot::sync::test
