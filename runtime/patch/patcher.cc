#include "runtime/patch/patcher.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "runtime/patch/copier.h"
#include "runtime/patch/entry.h"

namespace unknot::patch {
namespace {

using support::system_call;
using Kind = Instruction::Kind;

constexpr uintptr_t page_mask = 4095;
constexpr uintptr_t reach = uintptr_t{1} << 31;

// Signal handlers read this list while it changes, so entries are never freed, only emptied.
struct Patched {
  Range code;
  Range copy;
  std::span<const Twin> twins;
  Patched* next;
};
constinit std::atomic<Patched*> patched = nullptr;

Range map_near(Range module, size_t size) {
  const auto attempt = [&](uintptr_t address, int flags) {
    const long start = system_call(SYS_mmap, address, size, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0);
    if (start < 0) return Range{};
    const Range got{static_cast<uintptr_t>(start), start + size};
    if (std::max(got.end, module.end) - std::min(got.start, module.start) < reach) return got;
    system_call(SYS_munmap, start, size);
    return Range{};
  };
  Range room = attempt(0, 0);
  // Below the module first, and then from far above it, to leave the heap room to grow.
  constexpr uintptr_t step = 32 << 20;
  for (uintptr_t away = size + step; room.size() == 0 && away < reach && away + step < module.start;
       away += step) {
    room = attempt((module.start - away) & ~page_mask, MAP_FIXED_NOREPLACE);
  }
  for (uintptr_t away = reach - step; room.size() == 0 && away > size + step; away -= step) {
    room = attempt((module.start + away - size) & ~page_mask, MAP_FIXED_NOREPLACE);
  }
  return room;
}

bool protect_code(const Module& module, int extra_rights) {
  return std::ranges::all_of(module.segments, [&](const Elf64_Phdr& segment) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_X) == 0) return true;
    const Range range = module.range_of(segment);
    const int rights =
        PROT_READ | PROT_EXEC | ((segment.p_flags & PF_W) != 0 ? PROT_WRITE : 0) | extra_rights;
    return system_call(SYS_mprotect, range.start & ~page_mask, range.end - (range.start & ~page_mask),
                       rights) == 0;
  });
}

// Writes the jumps from the original into the copy, and counts the accesses that they bring under the hook.
class Diverter {
 public:
  Diverter(const Survey& survey, Range copy, std::span<const Twin> twins)
      : survey_(survey), copy_(copy), twins_(twins) {}

  uint64_t run() {
    const Twin* twin = twins_.data();
    for (const Function& function : survey_.functions) {
      if (!is_copied(function)) continue;
      const std::span<const Instruction> all = survey_.instructions_of(function);
      for (size_t first = 0, next = 0; first < all.size(); first = next) {
        Run run{all[first].offset, all[first].offset, twin[first].copy, 0};
        for (next = first; next < all.size() && (next == first || !survey_.is_entry(all[next].offset));) {
          const Instruction& one = all[next++];
          run.accesses += one.has(Instruction::accesses) ? 1 : 0;
          if (one.kind == Kind::stays) break;
          run.end = one.end();
        }
        divert(run);
      }
      twin += all.size();
    }
    for (const Run& run : short_runs_) divert_by_hop(run);
    return hooked_;
  }

 private:
  struct Run {
    uint32_t start;
    uint32_t end;  // of what may be overwritten
    uint32_t copy;
    uint32_t accesses;
  };
  struct DeadBytes {
    uint32_t start;
    uint32_t end;
  };

  void divert(const Run& run) {
    const size_t room = run.end - run.start;
    if (room >= jump_size) {
      write_jump(survey_.code.start + run.start, copy_.start + run.copy);
      hooked_ += run.accesses;
      if (room >= 2 * jump_size) dead_.add({static_cast<uint32_t>(run.start + jump_size), run.end});
    } else if (room >= 2 && run.accesses != 0) {
      short_runs_.add(run);
    }
  }

  void divert_by_hop(const Run& run) {
    const int64_t from = run.start + 2;
    for (DeadBytes* dead = std::ranges::lower_bound(
             dead_, from + INT8_MIN, {}, [](const DeadBytes& bytes) { return int64_t{bytes.end}; });
         dead != dead_.end() && dead->start <= from + INT8_MAX; ++dead) {
      // From whichever end is nearer.
      const int64_t island = dead->start > from ? dead->start : int64_t{dead->end} - int64_t{jump_size};
      if (dead->end - dead->start < jump_size || island < from + INT8_MIN) continue;
      dead->start > from ? dead->start += jump_size : dead->end -= jump_size;
      write_jump(survey_.code.start + island, copy_.start + run.copy);
      auto* bytes = reinterpret_cast<uint8_t*>(survey_.code.start + run.start);
      bytes[0] = 0xeb;
      bytes[1] = static_cast<uint8_t>(island - from);
      hooked_ += run.accesses;
      return;
    }
  }

  const Survey& survey_;
  Range copy_;
  std::span<const Twin> twins_;
  support::Array<Run> short_runs_;
  support::Array<DeadBytes> dead_;
  uint64_t hooked_ = 0;
};

Outcome tally(const Survey& survey) {
  Outcome outcome{.unlisted_bytes = survey.unlisted_bytes};
  for (const Function& function : survey.functions) {
    outcome.code_bytes += function.end - function.start;
    outcome.accesses += function.accesses;
    if (function.refusal == Refusal::none || function.accesses == 0) continue;
    if (outcome.refused_count < outcome.refused.size())
      outcome.refused[outcome.refused_count] = {survey.code.start + function.start, function.refusal};
    ++outcome.refused_count;
  }
  return outcome;
}

}  // namespace

Refusal prepare() {
  return !load_decoder() ? Refusal::no_decoder : prepare_entry() ? Refusal::none : Refusal::no_room;
}

Outcome patch(const Module& module) {
  if (module.extent().size() >= reach / 2) return {Refusal::no_room};
  const Survey survey(module);
  if (survey.has_failed()) return {Refusal::no_room};
  if (survey.functions.size() == 0)
    return {.refusal = Refusal::no_tables, .unlisted_bytes = survey.code.size()};
  Outcome outcome = tally(survey);
  if (std::ranges::none_of(survey.functions, is_copied)) return outcome;
  const Range room = map_near(module.extent(), room_for_copy(survey));
  support::Array<Twin> twins;
  const size_t used = room.size() != 0 ? write_copy(survey, room, twins) : 0;
  auto* entry = used != 0 ? static_cast<Patched*>(support::map_pages(sizeof(Patched))) : nullptr;
  const bool is_allowed = entry != nullptr &&
                          system_call(SYS_mprotect, room.start, room.size(), PROT_READ | PROT_EXEC) == 0 &&
                          protect_code(module, PROT_WRITE);
  if (!is_allowed) {
    system_call(SYS_munmap, room.start, room.size());
    outcome.refusal = entry == nullptr ? Refusal::no_room : Refusal::not_writable;
    return outcome;
  }
  *entry = {survey.code, room, twins.release(), patched};
  patched = entry;
  outcome.hooked = Diverter(survey, room, entry->twins).run();
  protect_code(module, 0);
  return outcome;
}

void forget(Range code) {
  for (Patched* entry = patched; entry != nullptr; entry = entry->next) {
    if (entry->code.size() == 0 || !code.contains(entry->code.start)) continue;
    entry->code = {};
    const Range copy = std::exchange(entry->copy, {});
    system_call(SYS_munmap, copy.start, copy.size());
    system_call(SYS_munmap, entry->twins.data(), entry->twins.size_bytes());
  }
}

uintptr_t original_of(uintptr_t address) {
  for (const Patched* entry = patched; entry != nullptr; entry = entry->next) {
    if (!entry->copy.contains(address)) continue;
    const auto after = std::ranges::upper_bound(entry->twins, address - entry->copy.start, {},
                                                [](const Twin& twin) { return uintptr_t{twin.copy}; });
    return after != entry->twins.begin() ? entry->code.start + after[-1].original : address;
  }
  return address;
}

uintptr_t copy_of(uintptr_t address) {
  for (const Patched* entry = patched; entry != nullptr; entry = entry->next) {
    const Twin* twin = entry->code.contains(address)
                           ? twin_of(entry->twins, static_cast<int64_t>(address - entry->code.start))
                           : nullptr;
    if (twin != nullptr) return entry->copy.start + twin->copy;
  }
  return address;
}

const void* gadget_in(const Module& module) {
  // _fini is a few instructions long, and has no unwind tables.
  const uintptr_t fini = module.dynamic(DT_FINI, true);
  const Range code = module.extent(PF_X);
  const uintptr_t start = code.contains(fini) ? fini : code.start;
  const Elf64_Phdr* segment = module.segment_at(start);
  return segment != nullptr
             ? std::memchr(reinterpret_cast<const void*>(start), 0xc3, module.range_of(*segment).end - start)
             : nullptr;
}

}  // namespace unknot::patch
