#include "analyzer/explore/schedule.h"

#include <elf.h>

#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/launch/preload.h"

namespace unknot::explore {

uint64_t Schedule::steps() const {
  uint64_t total = 0;
  for (const Turn& turn : turns) total += turn.count;
  return total;
}

size_t Schedule::switches() const {
  size_t count = 0;
  SeatId running = SeatId::first;
  for (const Turn& turn : turns) {
    if (turn.move.way != Way::wake && turn.move.way != Way::ring)
      count += std::exchange(running, turn.move.seat) != turn.move.seat ? 1 : 0;
  }
  return count;
}

void Schedule::keep_steps(uint64_t count) {
  size_t kept = 0;
  for (; kept < turns.size() && count != 0; count -= turns[kept++].count)
    turns[kept].count = std::min<uint64_t>(turns[kept].count, count);
  turns.resize(kept);
}

void add_turn(std::vector<Turn>& turns, Turn turn) {
  if (turns.empty() || turns.back().move != turn.move) return turns.push_back(turn);
  turns.back().count = std::min<uint64_t>(uint64_t{turns.back().count} + turn.count, UINT32_MAX);
}

uint64_t code_of(const std::string& program) {
  const std::optional<std::string> file = read_file(launch::on_path(program), size_t{1} << 30);
  if (!file) return 0;
  Elf64_Ehdr header{};
  std::memcpy(&header, file->data(), std::min(file->size(), sizeof header));
  if (!file->starts_with(ELFMAG)) return stable_hash(*file);
  std::string code;
  for (size_t i = 0; i < header.e_phnum && header.e_phoff < file->size(); ++i) {
    Elf64_Phdr segment{};
    const std::string_view entry = std::string_view(*file).substr(
        std::min(file->size(), header.e_phoff + i * sizeof segment), sizeof segment);
    std::memcpy(&segment, entry.data(), entry.size());
    if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X) != 0 && segment.p_offset < file->size())
      code += std::to_string(stable_hash(std::string_view(*file).substr(segment.p_offset, segment.p_filesz)));
  }
  return stable_hash(code);
}

}  // namespace unknot::explore
