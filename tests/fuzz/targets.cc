#include "tests/fuzz/targets.h"

#include "analyzer/analysis.h"
#include "analyzer/base/error.h"
#include "analyzer/explore/schedule.h"
#include "analyzer/report/suppressions.h"
#include "analyzer/trace/rapid.h"

namespace unknot::fuzz {
namespace {

const Path& scratch() {
  static const TemporaryFolder folder;
  return folder.path();
}

AnalysisOptions everything() {
  AnalysisOptions options;
  options.wants_contention = options.wants_graph = true;
  options.drawings = {.pictures = true, .long_timeline = true};
  return options;
}

std::string_view take(std::string_view& bytes, size_t count) {
  const std::string_view taken = bytes.substr(0, count);
  bytes.remove_prefix(taken.size());
  return taken;
}

size_t take_number(std::string_view& bytes, size_t size) {
  size_t number = 0;
  for (const char byte : take(bytes, size)) number = number << 8 | static_cast<uint8_t>(byte);
  return number;
}

template <typename Value>
void append(std::string& file, const Value& value) {
  file.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void add_lane(uint8_t kind, std::string_view records, std::string& lanes, std::string& chunks) {
  const auto lane = std::make_unique<format::Lane>();
  records = records.substr(0, format::payload_size);
  std::ranges::copy(records, lane->payload.begin());
  lane->process = static_cast<format::ProcessId>(1 + (kind & 3));
  lane->pid = 5'000'000 + (kind & 3);  // above any that the kernel gives
  lane->sighting = static_cast<format::Sighting>(kind >> 2 & 3);
  lane->commit = format::Commit::at(0, records.size()).word;
  if ((kind & 16) != 0) {
    const uint64_t next = chunks.size() + format::block_size;
    lane->first_chunk = chunks.size();
    lane->commit = format::Commit::at(next, 0).word;
    append(chunks, format::ChunkHeader{next, format::checksum(lane->payload, next, records.size()),
                                       records.size(), 0});
    append(chunks, lane->payload);
  }
  append(lanes, *lane);
}

report::Report read_foreign(std::string_view bytes) {
  write_file(scratch() / "foreign", bytes);
  const auto source = trace::read_rapid(scratch() / "foreign");
  model::Model model(source->catalog());
  return analyze(*source, model, everything());
}

}  // namespace

// Random bytes would hardly get past a checksum, so the input is a list of parts, each a byte for its kind
// and two for a number. Below 128 the kind says whose lane it is, how it was sighted, and whether it has been
// drained; that many bytes of records follow. Any other flips bits in the header, or at the start of a lane.
report::Report read_trace(std::string_view bytes) {
  std::string lanes;
  std::string chunks(format::page_size, '\0');
  append(lanes, format::Header{});
  lanes.resize(format::page_size);
  for (int parts = 0; parts < 16 && !bytes.empty(); ++parts) {
    const auto kind = static_cast<uint8_t>(take_number(bytes, 1));
    const size_t number = take_number(bytes, 2);
    if (kind < 128) {
      add_lane(kind, take(bytes, number), lanes, chunks);
      continue;
    }
    const size_t place = number < format::page_size
                             ? number
                             : format::page_size + number / 32 % 4 * format::block_size + number % 32;
    const auto bits = static_cast<char>(take_number(bytes, 1));
    if (place < lanes.size()) lanes[place] = static_cast<char>(lanes[place] ^ bits);
  }
  write_file(scratch() / format::lanes_file, lanes);
  write_file(scratch() / format::chunks_file, chunks);
  trace::Recording recording(scratch());
  recording.look_for_dead_after(2);
  model::Model model(recording.catalog());
  return analyze_recording(recording, model, everything());
}

report::Report read_std(std::string_view bytes) { return read_foreign(bytes); }

// With a header that promises as many events as there are, unless the input begins with a zero of its own.
report::Report read_rapid_binary(std::string_view bytes) {
  if (bytes.starts_with('\0')) return read_foreign(bytes);
  take(bytes, 1);
  std::string header(16, '\0');
  header += {static_cast<char>(bytes.size() / 8 >> 8), static_cast<char>(bytes.size() / 8)};
  return read_foreign(header.append(bytes));
}

// What is read must be written so that it reads the same again.
report::Report read_schedule(std::string_view bytes) {
  const auto rewritten = [](std::string text) {
    const explore::ScheduleFile file = explore::parse_schedule(std::move(text), "schedule");
    return explore::to_text(file.subject, file.schedule);
  };
  const std::string text = rewritten(std::string(bytes));
  try {
    if (rewritten(text) != text) throw std::logic_error("a schedule changes when it is read again");
  } catch (const Error& error) {
    throw std::logic_error(error.what());
  }
  return {};
}

report::Report read_suppressions(std::string_view bytes) {
  write_file(scratch() / "suppressions", bytes);
  report::Suppressions suppressions;
  suppressions.load(scratch() / "suppressions");
  const report::Frame frame{
      .function = "bank::pay", .file = "bank.cc", .module = "libbank.so", .full_file = "/src/bank.cc"};
  report::Report report;
  for (const detect::RuleId rule : {detect::RuleId("deadlock/cycle"), detect::RuleId("data-race/unordered"),
                                    detect::RuleId("misuse/foreign-unlock")}) {
    report.findings.push_back({.rule = rule,
                               .severity = report::Severity::error,
                               .evidence = report::Evidence::observed,
                               .objects = {{"accounts[1].lock", "mutex"}},
                               .steps = {{"T1", "", {frame}}}});
  }
  suppressions.apply(report);
  return report;
}

}  // namespace unknot::fuzz
