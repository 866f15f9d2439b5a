#include <unknot/hoare_monitor.h>

namespace unknot::sync {

void HoareMonitor::lock() {
  mutex_.lock();
  ++newcomers_waiting_;
  newcomers_.wait(mutex_, [this] { return !reserved_; });
  --newcomers_waiting_;
}

void HoareMonitor::unlock() {
  choose_successor();
  mutex_.unlock();
}

// One newcomer is enough: when it gives up the monitor, it comes here too.
void HoareMonitor::choose_successor() {
  if (signallers_.has_waiters()) {
    signallers_.reserve_for_first();
  } else if (newcomers_waiting_ != 0) {
    newcomers_.notify_one();
  }
}

void HoareMonitor::Condition::wait() {
  monitor_.choose_successor();
  await_reservation();
}

void HoareMonitor::Condition::signal() {
  if (!has_waiters()) return;
  reserve_for_first();
  monitor_.signallers_.await_reservation();
}

// No loop is needed. ConditionVariable wakes only the thread that was notified, and the reservation keeps
// everyone else out until that thread has the mutex.
void HoareMonitor::Condition::await_reservation() {
  ++waiting_;
  waiters_.wait(monitor_.mutex_);
  monitor_.reserved_ = false;
}

void HoareMonitor::Condition::reserve_for_first() {
  --waiting_;
  monitor_.reserved_ = true;
  waiters_.notify_one();
}

}  // namespace unknot::sync
