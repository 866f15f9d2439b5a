// Passes values between any number of threads, first in, first out. With a capacity it is a mailbox, and a
// sender waits only while that is full. With none it is a rendezvous: a send returns when a receiver has
// the value.
//
// Mutual exclusion: each value goes to exactly one receiver.
// Progress: yes.
// Bounded waiting: no. A running thread may take the room, or the value, that a sleeper was woken for.
#pragma once

#include <unknot/condition_variable.h>
#include <unknot/mutex.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <utility>

namespace unknot::sync {

template <typename T>
class Channel {
 public:
  static constexpr size_t rendezvous = 0;

  explicit Channel(size_t capacity) : capacity_(capacity) {}

  // A send fails if the channel is closed, or the deadline comes; `value` is then still the caller's.
  bool send(const T& value) { return send(T(value)); }
  bool send(T&& value) { return send_until(std::move(value), {}); }

  bool send_until(T&& value, const Deadline& deadline) {
    const std::lock_guard guard(mutex_);
    not_full_.wait_until(mutex_, deadline, [this] { return closed_ || has_room(); });
    return deliver(value, deadline);
  }

  // A rendezvous succeeds only if a receiver is already waiting.
  bool try_send(T&& value) {
    const std::lock_guard guard(mutex_);
    return (capacity_ != rendezvous || receivers_ != 0) && deliver(value, {});
  }

  // Empty if the channel is closed and drained, or the deadline comes.
  std::optional<T> receive() { return receive_until({}); }

  std::optional<T> receive_until(const Deadline& deadline) {
    const std::lock_guard guard(mutex_);
    ++receivers_;
    not_empty_.wait_until(mutex_, deadline, [this] { return closed_ || !values_.empty(); });
    --receivers_;
    return take();
  }

  std::optional<T> try_receive() {
    const std::lock_guard guard(mutex_);
    return take();
  }

  // Ends every wait. What is already in a mailbox can still be received.
  void close() {
    const std::lock_guard guard(mutex_);
    closed_ = true;
    not_empty_.notify_all();
    not_full_.notify_all();
    taken_.notify_all();
  }

  bool is_closed() const {
    const std::lock_guard guard(mutex_);
    return closed_;
  }

 private:
  // A rendezvous has room for one offer, whose sender stays until it is taken.
  bool has_room() const { return values_.size() < std::max<size_t>(capacity_, 1); }

  bool deliver(T& value, const Deadline& deadline) {
    if (closed_ || !has_room()) return false;
    values_.push_back(std::move(value));
    not_empty_.notify_one();
    if (capacity_ != rendezvous) return true;

    const uint64_t before = received_;
    taken_.wait_until(mutex_, deadline, [&] { return closed_ || received_ != before; });
    if (received_ != before) return true;
    value = pop();
    return false;
  }

  std::optional<T> take() {
    if (values_.empty()) return std::nullopt;
    std::optional<T> value(pop());
    ++received_;
    if (capacity_ == rendezvous) taken_.notify_one();
    return value;
  }

  T pop() {
    T value = std::move(values_.front());
    values_.pop_front();
    not_full_.notify_one();
    return value;
  }

  mutable Mutex mutex_;
  ConditionVariable not_empty_;
  ConditionVariable not_full_;
  ConditionVariable taken_;
  const size_t capacity_;
  // Guarded by mutex_.
  std::deque<T> values_;
  uint64_t received_ = 0;
  size_t receivers_ = 0;  // waiting
  bool closed_ = false;
};

}  // namespace unknot::sync
