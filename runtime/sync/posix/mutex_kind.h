// glibc's `__kind` in a pthread_mutex_t: a type, and flags from the attributes.
#pragma once

#include <pthread.h>

namespace unknot::sync::posix {

class MutexKind {
 public:
  static constexpr int destroyed_bits = -1;

  explicit MutexKind(const pthread_mutex_t* mutex)
      : bits_(__atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED)) {}

  bool destroyed() const { return bits_ == destroyed_bits; }
  bool is_default() const { return (bits_ & ~never_elided) == 0; }
  bool recursive() const { return (bits_ & type) == PTHREAD_MUTEX_RECURSIVE; }
  bool checks_errors() const { return (bits_ & type) == PTHREAD_MUTEX_ERRORCHECK; }
  bool robust() const { return has(is_robust); }
  bool inherits() const { return has(priority_inherit); }
  bool has_ceiling() const { return has(priority_protect); }
  bool process_shared() const { return has(is_shared); }  // every robust one claims to be

  bool knows_owner() const { return recursive() || checks_errors(); }
  // Whether an unlock by a thread that is not the owner fails with EPERM.
  bool guards_unlock() const { return knows_owner() || robust() || inherits(); }

  // A destroyed mutex has every flag, so these two are false of it, and glibc gets to say EINVAL.
  // A try on a robust mutex can leave it locked, and one with a ceiling changes the caller's priority.
  bool safe_to_try() const { return (bits_ & (is_robust | priority_protect)) == 0; }
  bool is_replaceable() const { return (bits_ & (is_robust | priority_protect | is_shared)) == 0; }

 private:
  static constexpr int type = 3;
  static constexpr int is_robust = 16;
  static constexpr int priority_inherit = 32;
  static constexpr int priority_protect = 64;
  static constexpr int is_shared = 128;
  static constexpr int never_elided = 512;

  bool has(int flag) const { return (bits_ & flag) != 0 && !destroyed(); }

  int bits_;
};

}  // namespace unknot::sync::posix
