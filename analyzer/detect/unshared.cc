// A semaphore or condition variable that two processes mean to share, and do not: each has its own.
#include <algorithm>

#include "analyzer/detect/detector.h"

namespace unknot::detect {

void find_unshared_objects(const Input& input, Output& output) {
  if (!output.explained.empty()) return;
  const model::Model& model = input.model;
  const trace::Catalog& catalog = model.catalog();
  for (const auto& [object, waiters] :
       unexplained_sleepers(input, output, {ObjectType::condition, ObjectType::semaphore})) {
    const trace::Object& awaited = catalog.objects[object];
    for (const auto& [twin, history] : model.signals().all()) {
      const trace::Object& other = catalog.objects[twin];
      const bool is_forked = catalog.processes[other.process].origin == Origin::fork ||
                             catalog.processes[awaited.process].origin == Origin::fork;
      // Forked workers that each use their own copy wait on it too.
      const bool is_only_signalled = history.signals != 0 && history.takes == 0 && !history.untimed_wait;
      if (other.address != awaited.address || other.process == awaited.process || !is_forked ||
          !is_only_signalled)
        continue;
      const char* signals = awaited.type == ObjectType::semaphore ? "posts" : "signals";
      add_hang(input, output,
               {.rule = "missing-signal/not-shared",
                .message = fmt::format("{} waits on {}, but {} is in another process and {} one of its own",
                                       waiters[0], object, history.last.thread, signals),
                .objects = {object},
                .steps = {wait_step(model, waiters[0]),
                          {history.last.thread, fmt::format("{} it in its own process", signals),
                           history.last.site}},
                .anchors = {{wait_of(model, waiters[0]).site}}},
               waiters);
      break;
    }
  }
}

}  // namespace unknot::detect
