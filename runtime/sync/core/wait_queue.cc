#include <unknot/core/wait_queue.h>

#include "runtime/sync/core/futex.h"
#include "runtime/sync/core/identity.h"
#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {

bool Waiter::spin() const noexcept {
  const auto has_verdict = [this] { return verdict() != Verdict::none; };
  return has_verdict() || spin_while_it_pays(awaiting_answer, has_verdict);
}

bool Waiter::lie_down() noexcept {
  uint32_t seen = state_.load(std::memory_order_acquire);
  return (seen == 0 && state_.compare_exchange_strong(seen, asleep, std::memory_order_acquire)) ||
         seen == asleep;
}

WaitResult Waiter::sleep(const Patience& patience) {
  while (lie_down()) {
    const WaitResult result = futex_wait(&state_, asleep, patience);
    if (result != WaitResult::woken) return result;
  }
  return WaitResult::woken;
}

const FutexWord* Waiter::tell(Verdict verdict) noexcept {
  FutexWord* word = &state_;
  return word->exchange(static_cast<uint32_t>(verdict), std::memory_order_release) == asleep ? word : nullptr;
}

void Waiter::wake(Verdict verdict) noexcept {
  if (const FutexWord* word = tell(verdict)) futex_wake(word, 1);
}

void Waiter::ask_for_rank() noexcept { unranked_ = identity().thread; }

void Waiter::settle_rank() noexcept {
  if (unranked_ != ThreadId::none) priority_ = realtime_priority(unranked_);
  unranked_ = ThreadId::none;
}

void WakeList::add(Waiter& waiter) noexcept {
  waiter.next_ = nullptr;
  *end_ = &waiter;
  end_ = &waiter.next_;
}

WakeList::~WakeList() {
  while (Waiter* waiter = first_) {
    first_ = waiter->next_;
    waiter->wake(Verdict::granted);
  }
}

// Returns the word as it was left. A thread that has slept can't know whether others still sleep, so it
// takes the lock as contended.
uint64_t WaitQueue::lock(uint64_t stamp) noexcept {
  uint64_t word = 0;
  uint64_t flags = held;
  const auto try_lock = [&] {
    word = word_.load(std::memory_order_relaxed);
    const bool inherited = (word & stamp_mask) != stamp;
    if (!inherited && (word & held) != 0) return false;
    const uint64_t taken = (inherited ? stamp : word) | flags;
    if (!word_.compare_exchange_strong(word, taken, std::memory_order_acquire)) return false;
    word = taken;
    return true;
  };
  while (!try_lock() && !spin_until(watching, try_lock)) {
    if ((word & held) != 0 &&
        word_.compare_exchange_strong(word, word | contended, std::memory_order_relaxed)) {
      futex_wait(&word_, static_cast<uint32_t>(word | contended), Deadline());
      flags = held | contended;
    }
  }
  return word;
}

WaitQueue::Guard::Guard(WaitQueue& queue) noexcept
    : queue_(queue), stamp_((static_cast<uint64_t>(identity().process) << stamp_shift) & stamp_mask) {
  front_ = reinterpret_cast<Waiter*>((queue.lock(stamp_) >> front_shift) * alignof(Waiter));
}

WaitQueue::Guard::~Guard() {
  std::atomic<uint64_t>* word = &queue_.word_;
  const uint64_t front = reinterpret_cast<uintptr_t>(front_) / alignof(Waiter);
  if (word->exchange(front << front_shift | stamp_, std::memory_order_release) & contended)
    futex_wake(word, 1);
}

bool WaitQueue::Guard::is_among_first(const Waiter* waiter, size_t count) const noexcept {
  size_t ahead = 0;
  for (const Waiter* other = front_; other != waiter && ahead < count; ++ahead) {
    other = other->next_ == front_ ? nullptr : other->next_;
  }
  return ahead < count;
}

// Only a waiter that joined an empty queue can be unranked, and it stays at the front until someone might
// pass it. When all priorities are equal, neither end takes a search.
void WaitQueue::Guard::insert(Waiter& waiter, bool ahead_of_equals) noexcept {
  if (front_ == nullptr) {
    front_ = waiter.next_ = waiter.previous_ = &waiter;
    return;
  }
  waiter.settle_rank();
  const int yields_to = waiter.priority_ + (ahead_of_equals ? 1 : 0);
  if (yields_to > 0) front_->settle_rank();
  Waiter* ahead = front_->previous_;
  if (front_->priority_ < yields_to) {
    front_ = &waiter;
  } else {
    while (ahead->priority_ < yields_to) ahead = ahead->previous_;
  }
  waiter.previous_ = ahead;
  waiter.next_ = ahead->next_;
  ahead->next_->previous_ = &waiter;
  ahead->next_ = &waiter;
}

Waiter* WaitQueue::Guard::pop_front() noexcept {
  Waiter* first = front_;
  if (first != nullptr) remove(*first);
  return first;
}

bool WaitQueue::Guard::remove(Waiter& waiter) noexcept {
  if (waiter.previous_ == nullptr) return false;
  if (front_ == &waiter) front_ = waiter.next_ == &waiter ? nullptr : waiter.next_;
  waiter.previous_->next_ = waiter.next_;
  waiter.next_->previous_ = waiter.previous_;
  waiter.previous_ = nullptr;
  return true;
}

Verdict WaitQueue::wait(Waiter& waiter, const Patience& patience) {
  return waiter.sleep(patience) == WaitResult::woken ? waiter.verdict() : withdraw(waiter);
}

Verdict WaitQueue::withdraw(Waiter& waiter) noexcept {
  if (Guard(*this).remove(waiter)) return Verdict::none;
  while (waiter.lie_down()) futex_wait(&waiter.state_, Waiter::asleep, Deadline());
  return waiter.verdict();
}

}  // namespace unknot::sync::core
