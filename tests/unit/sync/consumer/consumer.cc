#include <unknot/sync.h>

#include <mutex>

int main() {
  unknot::sync::Mutex mutex;
  int sum = 0;
  unknot::sync::ThreadPool pool(2);
  for (int i = 1; i <= 100; ++i) {
    pool.submit([&, i] {
      const std::lock_guard guard(mutex);
      sum += i;
    });
  }
  pool.shutdown();
  return sum == 5050 ? 0 : 1;
}
