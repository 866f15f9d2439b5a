// Counts the threads inside an object, so that it can be destroyed as soon as they have been released,
// without the destroyer having to know when they are really gone.
#pragma once

#include <unknot/core/patience.h>

namespace unknot::sync::core {

class Visitors {
 public:
  class Visit {
   public:
    explicit Visit(Visitors& visitors) noexcept : visitors_(visitors) {
      visitors.word_.fetch_add(one, std::memory_order_relaxed);
    }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;
    ~Visit();

   private:
    Visitors& visitors_;
  };

  // Returns once nobody is inside.
  void close() noexcept;

 private:
  // The layout of `__wrefs` in glibc's pthread_cond_t, whose bits 0 and 1 are left alone.
  static constexpr uint32_t closed = 4;
  static constexpr uint32_t one = 8;

  FutexWord word_{0};
};

}  // namespace unknot::sync::core
