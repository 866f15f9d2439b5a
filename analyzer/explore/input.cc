#include "analyzer/explore/input.h"

#include <poll.h>
#include <unistd.h>

#include "analyzer/base/text.h"

namespace unknot::explore {
namespace {

constexpr size_t largest_input = 16 << 20;

// Returns whether anything came within the time.
bool read_more(Input& input, int milliseconds) {
  pollfd request{STDIN_FILENO, POLLIN, 0};
  if (poll(&request, 1, milliseconds) <= 0) return false;
  std::array<char, 65536> buffer;
  const ssize_t got = read(STDIN_FILENO, buffer.data(), buffer.size());
  input.is_whole = got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN);
  input.bytes.append(buffer.data(), std::max<ssize_t>(got, 0));
  if (input.bytes.size() > largest_input)
    throw Error("the standard input has more than {} MB; give the program a file to read instead",
                largest_input >> 20);
  return true;
}

}  // namespace

Input read_ready_input() {
  Input input;
  constexpr int for_a_writer_to_start = 20;
  while (isatty(STDIN_FILENO) == 0 && !input.is_whole && read_more(input, for_a_writer_to_start)) {
  }
  return input;
}

void rehearse(Worker& worker, const schedule::Rules& rules, Input& input, const Condition& should_stop) {
  for (size_t shown = 0; !input.is_whole && !should_stop(); worker.set_input(input.bytes)) {
    if (input.bytes.size() < schedule::most_rehearsed_input) {
      const Trial trial = worker.run({{rules, {.pace = 9}}, {.asks_for_input = true}}, should_stop);
      if (trial.ending != Ending::wants_input) return;
      if (isatty(STDIN_FILENO) != 0) {
        const std::string_view prompt =
            std::string_view(trial.output)
                .substr(std::min(std::exchange(shown, trial.output.size()), trial.output.size()));
        std::string text;
        for (size_t start = 0, end = 0; start < prompt.size(); start = end + 1) {
          end = std::min(prompt.find('\n', start), prompt.size());
          text += printable(prompt.substr(start, end - start)) + (end < prompt.size() ? "\n" : "");
        }
        std::fputs(text.empty()
                       ? "unknot: the program reads its standard input. Type it, or end it with Ctrl-D.\n"
                       : text.c_str(),
                   stderr);
      }
    }
    while (!should_stop() && !read_more(input, 100)) {
    }
    // Each rehearsal starts from the beginning, so take all that a pipe has.
    while (!input.is_whole && read_more(input, 20)) {
    }
  }
}

}  // namespace unknot::explore
