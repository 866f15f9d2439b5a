// In `if (p) *p = 1` both loads of `p` race, but the race detector remembers only the first. So each
// instruction that uses a word after a switch point did is noted, and counts as racing if that word does.
#pragma once

#include <utility>

#include "runtime/patch/access.h"
#include "runtime/schedule/stage.h"

namespace unknot::schedule {

class Echoes {
 public:
  void note_step(uintptr_t address) { marks_[word_of(address) % marks_.size()] |= stepped; }

  // At an access that is no step. Returns whether its word has been seen to race.
  bool note_access(uintptr_t address, patch::PlaceId place) {
    const uint32_t word = word_of(address);
    const uint8_t marks = marks_[word % marks_.size()];
    if (marks == 0) return false;
    if ((marks & raced) != 0 && std::ranges::count(racing_, word) != 0) return true;
    for (uint32_t probe = 0; probe < most_probes && !is_full_; ++probe) {
      Echo& echo = echoes_[(word + raw(place) * most_probes + probe) % echoes_.size()];
      if (echo.place == patch::PlaceId::none) echo = {word, place};
      if (echo.word == word && echo.place == place) return false;
    }
    is_full_ = true;
    return false;
  }

  // Calls `learn` with each instruction that has echoed the word so far.
  void note_race(uintptr_t address, void (*learn)(patch::PlaceId)) {
    const uint32_t word = word_of(address);
    if (std::ranges::count(racing_, word) != 0) return;
    if (!racing_.add(word) || is_full_) result().is_unsearched = true;
    if (std::exchange(marks_[word % marks_.size()], stepped | raced) == 0) return;
    for (const Echo& echo : echoes_) {
      if (echo.word == word && echo.place != patch::PlaceId::none) learn(echo.place);
    }
  }

 private:
  enum Mark : uint8_t { stepped = 1, raced = 2 };
  struct Echo {
    uint32_t word = 0;
    patch::PlaceId place = patch::PlaceId::none;
  };

  static constexpr uint32_t most_probes = 8;

  static uint32_t word_of(uintptr_t address) { return static_cast<uint32_t>(support::mix(address / 8)); }

  bool is_full_ = false;
  List<uint32_t, 64> racing_{};
  std::array<uint8_t, 512> marks_{};
  std::array<Echo, 256> echoes_{};
};

}  // namespace unknot::schedule
