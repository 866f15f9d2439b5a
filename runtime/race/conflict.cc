#include "runtime/race/conflict.h"

#include <dlfcn.h>
#include <link.h>

#include <cerrno>

#include "runtime/race/heap.h"
#include "runtime/support/mappings.h"
#include "runtime/support/table.h"
#include "runtime/trace/store.h"
#include "runtime/trace/threads.h"

namespace unknot::race {
namespace {

using format::Answer;
using format::Question;
using format::RaceDetails;
using patch::Access;
using patch::Place;
using support::system_call;

// Code that serves many objects, such as a container's, may race on several. The analyzer merges by line.
constexpr uint32_t reports_of_a_pair = 4;

struct Pair {
  std::atomic<Answer> answer;
  std::atomic<uint32_t> reports;
  std::atomic<uintptr_t> last_address;
};
constinit support::Table<Pair> pairs;

constinit std::array<std::pair<uintptr_t, size_t>, 64> ignored{};
constinit std::atomic<size_t> ignored_count = 0;

Pair* pair_of(patch::PlaceId one, patch::PlaceId other) {
  return pairs.find_or_add(uint64_t{format::raw(std::max(one, other))} << 32 |
                           format::raw(std::min(one, other)));
}

void locate(uintptr_t address, Question::Place& place) {
  support::Path path;
  dl_find_object found{};
  place = {};
  if (_dl_find_object(reinterpret_cast<void*>(address), &found) != 0) return;
  support::find_mapping(reinterpret_cast<uintptr_t>(found.dlfo_link_map->l_ld), &path);
  std::copy_n(path.c_str(), std::min(path.view().size(), place.module.size() - 1), place.module.begin());
  place.offset = address - found.dlfo_link_map->l_addr;
}

bool is_alive(uint32_t id) { return system_call(SYS_kill, id, 0) != -ESRCH; }

Answer ask_launcher(const Attempt& attempt, uintptr_t own_code, uintptr_t other_code) {
  Question& question = trace::store::header->question;
  const timespec moment{0, 1'000'000};
  const auto is_served = [&] { return question.server != 0 && is_alive(question.server); };
  const auto self = static_cast<uint32_t>(support::thread_id());
  for (uint32_t asker = 0; !question.asker.compare_exchange_strong(asker, self);
       asker = is_alive(asker) ? 0 : asker) {
    if (!is_served()) return Answer::unknown;
    system_call(SYS_nanosleep, &moment, 0);
  }
  const auto await_answer = [&] {
    while (question.answer == Answer::pending && is_served())
      system_call(SYS_futex, &question.answer, FUTEX_WAIT, Answer::pending, &moment);
  };
  await_answer();  // to a thread that was killed while it asked
  locate(own_code, question.code[0]);
  locate(other_code, question.code[1]);
  locate(attempt.address, question.data);
  const std::optional<heap::Block> block =
      question.data.module[0] == 0 && threads::owner_of_stack(attempt.address) == nullptr
          ? heap::block_at(attempt.address)
          : std::nullopt;
  question.block_size = block ? block->size : 0;
  question.offset_in_block = block ? attempt.address - block->start : 0;
  question.answer = Answer::pending;
  system_call(SYS_futex, &question.answer, FUTEX_WAKE, 1);
  await_answer();
  const Answer answer = question.answer;
  question.asker = 0;
  return answer == Answer::plain || answer == Answer::atomic ? answer : Answer::unknown;
}

RaceDetails::Side side_of(Access access, size_t size, const Locks* locks) {
  const Access listed = patch::place_of(access.place()).access;
  const bool is_call = listed.has(Access::is_locked) && listed.has(Access::is_repeated);
  RaceDetails::Side side{.size = size != 0                         ? size
                                 : access.has(Access::is_repeated) ? 0
                                                                   : access.size(),
                         .deed = is_call && access.size() == 2 ? RaceDetails::frees
                                 : access.has(Access::writes)  ? RaceDetails::writes
                                                               : RaceDetails::reads,
                         .lock_count = locks != nullptr ? locks->count : RaceDetails::unknown_locks};
  for (size_t i = 0; locks != nullptr && i < std::min<size_t>(locks->count, Locks::named); ++i)
    side.locks[i] = locks->innermost[i];
  side.shared_locks = locks != nullptr ? locks->shared : 0;
  return side;
}

void note_dwelling(uintptr_t address, RaceDetails& details, trace::Writer& writer) {
  if (const Thread* owner = threads::owner_of_stack(address)) {
    details.stack_of = owner->id;
    for (size_t i = 1; i < owner->frames.size(); ++i) {
      const trace::unwinder::Return inner = owner->frames[i - 1];
      const trace::unwinder::Return outer = owner->frames[i];
      // The frame lies between the two return addresses, if it is still there.
      if (address <= inner.slot || address >= outer.slot || inner.slot == 0 ||
          !support::is_readable(outer.slot))
        continue;
      if (*reinterpret_cast<const uintptr_t*>(outer.slot) != outer.address) return;
      details.block_site = trace::sites::site_at({inner.address}, writer);
      details.block_offset = outer.slot + sizeof(uintptr_t) - address;
      details.block_size = outer.slot - inner.slot;
    }
  } else if (const std::optional<heap::Block> block = heap::block_at(address)) {
    details.block_offset = address - block->start;
    details.block_size = block->size;
    details.block_site = block->site;
    details.block_thread = block->thread;
  }
}

// With all registers saved.
void write_race(Thread& thread, const Attempt& attempt, uintptr_t address, Cell other, Place other_place,
                bool is_guess) {
  // In a signal handler that has interrupted the recorder, which would be misled by our other stack.
  if (trace::threads::current != nullptr && trace::threads::current->open_scope != 0) return;
  const trace::Scope scope;
  if (!scope) return;
  const uintptr_t code = patch::place_of(attempt.access.place()).address;
  const format::SiteId site =
      attempt.frame != nullptr ? scope->site_of({attempt.frame})
      : attempt.registers != nullptr
          ? trace::sites::site_at({code + 1, attempt.registers->stack_pointer(), attempt.registers->rbp},
                                  scope->writer)
          : trace::sites::site_at({code + 1}, scope->writer);
  RaceDetails details{
      .later = side_of(attempt.access, attempt.size, threads::locks_at(thread.slot, thread.epoch())),
      .earlier = side_of(other_place.access, 0, threads::locks_at(other.slot(), other.epoch())),
      .earlier_site = trace::sites::site_at({other_place.address + 1}, scope->writer),
      .module = trace::sites::module_of(reinterpret_cast<void*>(address), scope->writer)};
  if (details.module == format::ModuleId::none) note_dwelling(address, details, scope->writer);
  scope->writer.write({.op = format::Op::race,
                       .flags = format::Flags().with(format::Flag::tried, is_guess),
                       .site = site,
                       .peer = format::raw(threads::author_of(other)),
                       .value = address,
                       .text = {reinterpret_cast<const char*>(&details), sizeof details}});
}

// Keeps errno, which the loader's and libunwind's functions may change.
template <typename Function>
void step_outside(Thread& thread, Function function) {
  patch::with_all_registers_saved([&] {
    const int program_errno = errno;
    ++thread.pauses;
    function();
    --thread.pauses;
    errno = program_errno;
  });
}

}  // namespace

bool is_ignored(uintptr_t address) {
  return std::any_of(ignored.begin(), ignored.begin() + ignored_count,
                     [address](auto range) { return address - range.first < range.second; });
}

bool is_atomic(Thread& thread, const Attempt& attempt, Cell other, patch::PlaceId other_place) {
  const Access own = attempt.access;
  const Place theirs = patch::place_of(other_place);
  if (!own.has(Access::is_move) || !theirs.access.has(Access::is_move) ||
      attempt.address % attempt.size != 0 || is_ignored(attempt.address))
    return false;
  Pair* pair = pair_of(own.place(), other_place);
  if (pair == nullptr) return true;
  if (pair->answer == Answer::none) {
    step_outside(thread, [&] {
      const auto recall = [&](Answer known) {
        return listener.recall != nullptr ? listener.recall(own.place(), other_place, attempt.address, known)
                                          : known;
      };
      Answer answer = recall(Answer::none);
      if (answer == Answer::none)
        answer = recall(ask_launcher(attempt, patch::place_of(own.place()).address, theirs.address));
      const bool is_update = own.has(Access::is_update) && theirs.access.has(Access::is_update);
      if (answer == Answer::unknown && (is_update || own.size() != theirs.access.size()))
        answer = Answer::plain;
      if (pair->answer.exchange(answer) == Answer::none && answer == Answer::unknown)
        write_race(thread, attempt, attempt.address, other, theirs, true);
    });
  }
  return pair->answer != Answer::plain;
}

void report_race(Thread& thread, const Attempt& attempt, uintptr_t address, Cell other,
                 patch::PlaceId other_place) {
  Pair* pair = pair_of(attempt.access.place(), other_place);
  if (pair == nullptr || pair->reports >= reports_of_a_pair || pair->last_address == address ||
      is_ignored(address))
    return;
  pair->last_address = address;
  ++pair->reports;
  step_outside(thread,
               [&] { write_race(thread, attempt, address, other, patch::place_of(other_place), false); });
}

void ignore_conflicts(uintptr_t start, size_t size) {
  if (ignored_count == ignored.size() || is_ignored(start)) return;
  ignored[ignored_count] = {start, size};
  ++ignored_count;
}

}  // namespace unknot::race
