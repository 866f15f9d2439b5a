// A sharded table of short-lived heap objects, each with a std::mutex of its own: allocation,
// pointer chasing, and locks that are never initialised or destroyed. Argument: requests a thread.
#include <array>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <unordered_map>

struct Entry {
  std::mutex lock;
  std::string history;
};

struct Shard {
  std::mutex lock;
  std::unordered_map<unsigned, std::unique_ptr<Entry>> entries;
  long served = 0;
};

static std::array<Shard, 16> shards;

static void serve(unsigned seed, long requests) {
  for (long i = 0; i < requests; i++) {
    unsigned key = rand_r(&seed) % 20000;
    Shard& shard = shards[key % shards.size()];
    std::lock_guard table(shard.lock);
    auto& entry = shard.entries[key];
    if (!entry) entry = std::make_unique<Entry>();
    {
      std::lock_guard own(entry->lock);
      entry->history += "request;";
    }
    if (entry->history.size() > 32) shard.entries.erase(key);
    shard.served++;
  }
}

int main(int argc, char** argv) {
  long requests = argc > 1 ? std::atol(argv[1]) : 1000;
  std::thread first(serve, 1, requests), second(serve, 2, requests);
  first.join();
  second.join();
  long served = 0;
  for (const Shard& shard : shards) served += shard.served;
  std::printf("%ld\n", served);
}
