// Exceptions leave locked scopes, which unlocks them, and leave std::call_once, which lets the next
// caller try again. Two attempts to connect throw, the third succeeds, and no later one is made.
// expect: nothing
// stdout: attempts=3 connect_errors=2 update_errors=4
#include <atomic>
#include <cstdio>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <thread>
#include <vector>

static std::once_flag connected;
static std::shared_mutex schema;
static std::mutex row;
static std::atomic<int> attempts, connect_errors, update_errors;

static void connect_to_store() {
  if (++attempts < 3) throw std::runtime_error("not up yet");
}

static void update() {
  std::shared_lock<std::shared_mutex> reading(schema);
  std::lock_guard<std::mutex> writing(row);
  throw std::out_of_range("no such row");
}

static void client() {
  try {
    std::call_once(connected, connect_to_store);
  } catch (const std::runtime_error&) {
    connect_errors++;
  }
  try {
    update();
  } catch (const std::out_of_range&) {
    update_errors++;
  }
}

int main() {
  std::vector<std::thread> clients;
  clients.reserve(4);
  for (int i = 0; i < 4; i++) clients.emplace_back(client);
  for (std::thread& thread : clients) thread.join();
  std::lock_guard<std::shared_mutex> alone(schema);
  std::printf("attempts=%d connect_errors=%d update_errors=%d\n", attempts.load(), connect_errors.load(),
              update_errors.load());
}
