#include "analyzer/launch/oracle.h"

#include <linux/futex.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "analyzer/symbols/atomics.h"

namespace unknot::launch {

using format::Answer;
using format::Question;

Oracle::Oracle(const Path& trace, std::vector<Path> debug_folders)
    : folder_(trace, trace::Folder::Access::annotate), debug_folders_(std::move(debug_folders)) {
  // Signals are the main thread's business.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  folder_.header().question.server = getpid();
}

Oracle::~Oracle() {
  folder_.header().question.server = 0;
  thread_.request_stop();
  syscall(SYS_futex, &folder_.header().question.answer, FUTEX_WAKE, INT32_MAX);
}

void Oracle::serve(const std::stop_token& stop) {
  Question& question = folder_.header().question;
  std::map<std::pair<std::string, Nanoseconds>, std::unique_ptr<symbols::Binary>> binaries;
  const auto place_of = [&](const Question::Place& place) {
    trace::Module module{.path = {place.module.data(), strnlen(place.module.data(), place.module.size())},
                         .build_id = {}};
    struct stat status {};
    if (stat(module.path.c_str(), &status) != 0) return symbols::Conflict::Place{};
    module.file_size = status.st_size;
    module.modified = modification_time(status);
    std::unique_ptr<symbols::Binary>& binary = binaries[{module.path, module.modified}];
    if (!binary) binary = std::make_unique<symbols::Binary>(module, debug_folders_);
    return symbols::Conflict::Place{binary.get(), place.offset};
  };
  while (!stop.stop_requested()) {
    if (const Answer seen = question.answer; seen != Answer::pending) {
      const timespec moment{0, 50'000'000};
      syscall(SYS_futex, &question.answer, FUTEX_WAIT, seen, &moment);
      continue;
    }
    const symbols::HeapPlace heap{question.block_size, question.offset_in_block};
    question.answer = symbols::judge_atomic({{place_of(question.code[0]), place_of(question.code[1])},
                                             place_of(question.data),
                                             heap.block_size != 0 ? std::optional(heap) : std::nullopt});
    syscall(SYS_futex, &question.answer, FUTEX_WAKE, INT32_MAX);
  }
}

}  // namespace unknot::launch
