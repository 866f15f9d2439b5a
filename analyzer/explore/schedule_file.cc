// A line is a keyword and its values. Text is written with %XX for each byte that an editor might change.
#include <charconv>
#include <cstring>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"
#include "analyzer/explore/schedule.h"

namespace unknot::explore {
namespace {

constexpr std::array way_names = std::to_array<std::string_view>(
    {"runs", "expires", "wakes-spuriously", "drains", "is-signalled", "dozes", "rings"});
constexpr size_t bytes_a_line = 72;
constexpr size_t largest_file = 256 << 20;

// The lines that are just a word.
auto switches_of(auto& subject, auto& schedule) {
  return std::array{std::pair{"races", &subject.finds_races},
                    std::pair{"endless", &schedule.rules.is_endless},
                    std::pair{"ordered-sleeps", &schedule.rules.orders_sleeps},
                    std::pair{"spurious-wakeups", &schedule.rules.wakes_spuriously},
                    std::pair{"store-buffers", &schedule.rules.buffers_stores},
                    std::pair{"priorities", &schedule.rules.obeys_priorities},
                    std::pair{"fair-locks", &schedule.circumstances.is_fair},
                    std::pair{"accesses", &schedule.circumstances.switches_at_accesses}};
}

std::string escaped(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes)
    text += byte > ' ' && byte < 0x7f && byte != '%' ? std::string(1, byte)
                                                     : fmt::format("%{:02x}", static_cast<uint8_t>(byte));
  return text;
}

class Parser {
 public:
  explicit Parser(std::string_view file_name) : file_name_(file_name) {
    for (const auto& [name, value] : switches_of(file_.subject, file_.schedule)) *value = false;
  }

  void read(size_t number, std::string_view line) {
    if (line.empty() || line.starts_with('#')) return;
    line_number_ = number;
    rest_ = line;
    const std::string key = lowercase(word());
    if (has_ended_) fail("there is more after 'end'");
    if (!std::exchange(has_begun_, true)) {
      read_version(key);
    } else if (key.size() > 1 && key[0] == 't' && std::isdigit(static_cast<uint8_t>(key[1])) != 0) {
      read_turn(key);
    } else {
      read_setting(key);
    }
    if (!rest_.empty()) fail(fmt::format("'{}' is one word too many", word()));
  }

  ScheduleFile finish() {
    if (!has_begun_) throw Error("{} is empty, and not a schedule", file_name_);
    if (!has_ended_) throw Error("{} is cut short: its last line should be 'end'", file_name_);
    if (file_.schedule.rules.most_steps == 0) throw Error("{} has no 'max-steps'", file_name_);
    return std::move(file_);
  }

 private:
  [[noreturn]] void fail(std::string_view what) const {
    throw Error("{}:{}: {}", file_name_, line_number_, what.substr(0, 200));
  }

  std::string_view word() {
    const std::string_view first = rest_.substr(0, rest_.find_first_of(" \t"));
    rest_ = trimmed(rest_.substr(first.size()));
    return first;
  }

  uint64_t number(std::string_view text, uint64_t most, int base = 10) const {
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
    if (error != std::errc() || end != text.end() || value > most)
      fail(fmt::format("'{}' is not a number from 0 to {}", text, most));
    return value;
  }

  SeatId seat(std::string_view text) const {
    if (!text.starts_with('t') && !text.starts_with('T'))
      fail(fmt::format("'{}' is not a thread, such as T1", text));
    return static_cast<SeatId>(number(text.substr(1), schedule::most_seats - 1));
  }

  std::string bytes() {
    std::string result;
    for (std::string_view text = word(); !text.empty(); text.remove_prefix(text[0] == '%' ? 3 : 1)) {
      if (text[0] == '%' && text.size() < 3) fail("a % needs two hexadecimal digits");
      result += text[0] == '%' ? static_cast<char>(number(text.substr(1, 2), 255, 16)) : text[0];
    }
    return result;
  }

  void read_version(std::string_view key) {
    if (key != "unknot" || lowercase(word()) != "schedule")
      throw Error("{} is not a schedule: it does not begin with 'unknot schedule'", file_name_);
    if (const uint64_t version = number(word(), INT32_MAX); version != schedule_version)
      throw Error("{} has schedule format {}, and this unknot reads format {}", file_name_, version,
                  schedule_version);
  }

  void read_turn(std::string_view thread) {
    const std::string name = lowercase(word());
    const auto* way = std::ranges::find(way_names, name);
    if (way == way_names.end()) fail(fmt::format("'{}' is not one of {}", name, fmt::join(way_names, ", ")));
    const auto count = static_cast<uint32_t>(rest_.empty() ? 1 : number(word(), UINT32_MAX));
    if (count == 0) fail("a turn has at least one step");
    if (file_.schedule.turns.size() == decltype(schedule::Board::planned)::capacity)
      fail("the schedule has too many turns");
    file_.schedule.turns.push_back({{seat(thread), static_cast<Way>(way - way_names.begin())}, count});
  }

  void read_setting(const std::string& key) {
    auto& [subject, schedule] = file_;
    for (const auto& [name, value] : switches_of(subject, schedule)) {
      if (key == name) return void(*value = true);
    }
    if (key == "word") {
      subject.command.push_back(bytes());
    } else if (key == "input") {
      subject.input += bytes();
    } else if (key == "code") {
      subject.code = number(word(), UINT64_MAX, 16);
    } else if (key == "max-steps") {
      schedule.rules.most_steps = number(word(), INT32_MAX);
    } else if (key == "luck") {
      schedule.circumstances.luck = number(word(), UINT32_MAX);
    } else if (key == "pace") {
      schedule.circumstances.pace = number(word(), schedule::slowest_pace);
    } else if (key == "starve") {
      schedule.circumstances.victim = seat(word());
    } else if (key == "point") {
      if (schedule.points.size() == decltype(schedule::Board::points)::capacity)
        fail("the schedule has too many points");
      const auto module = static_cast<uint32_t>(number(word(), UINT32_MAX, 16));
      schedule.points.push_back({module, static_cast<uint32_t>(number(word(), UINT32_MAX, 16))});
    } else if (key == "end") {
      has_ended_ = true;
    } else {
      fail(fmt::format("'{}' has no meaning in a schedule", key));
    }
  }

  std::string_view file_name_;
  ScheduleFile file_;
  size_t line_number_ = 0;
  std::string_view rest_;
  bool has_begun_ = false;
  bool has_ended_ = false;
};

}  // namespace

std::string to_text(const Subject& subject, const Schedule& schedule) {
  std::string text = fmt::format("unknot schedule {}\n", schedule_version);
  for (const std::string& word : subject.command) text += fmt::format("word {}\n", escaped(word));
  text += fmt::format("code {:016x}\n", subject.code);
  for (size_t at = 0; at < subject.input.size(); at += bytes_a_line)
    text += fmt::format("input {}\n", escaped(std::string_view(subject.input).substr(at, bytes_a_line)));
  for (const auto& [name, value] : switches_of(subject, schedule))
    text += *value ? fmt::format("{}\n", name) : "";
  const schedule::Circumstances& circumstances = schedule.circumstances;
  text += fmt::format("max-steps {}\nluck {}\npace {}\n", schedule.rules.most_steps, circumstances.luck,
                      circumstances.pace);
  for (const Point point : schedule.points)
    text += fmt::format("point {:x} {:x}\n", point.module, point.offset);
  for (const auto& [move, count] : schedule.turns)
    text += fmt::format("T{} {}{}\n", raw(move.seat), way_names[raw(move.way)],
                        count != 1 ? fmt::format(" {}", count) : "");
  if (circumstances.victim != SeatId::none) text += fmt::format("starve T{}\n", raw(circumstances.victim));
  return text + "end\n";
}

ScheduleFile parse_schedule(std::string bytes, std::string_view file_name) {
  Parser parser(file_name);
  for_each_line(decode_text(std::move(bytes)),
                [&](size_t number, std::string_view line) { parser.read(number, line); });
  return parser.finish();
}

ScheduleFile read_schedule(const Path& path) {
  std::optional<std::string> bytes = read_file(path, largest_file);
  if (!bytes) throw Error("cannot read the schedule {}: {}", path.string(), std::strerror(errno));
  return parse_schedule(std::move(*bytes), path.native());
}

}  // namespace unknot::explore
