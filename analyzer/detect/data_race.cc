// The races that the recorder found. It did the work; this words it.
#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

using trace::Race;
using Deed = format::RaceDetails::Deed;

const char* verb(const Race::Side& side) {
  return side.deed == Deed::frees ? "frees" : side.deed == Deed::writes ? "writes" : "reads";
}

Step step_of(const Race& race, const Race::Side& side) {
  std::vector<std::string> locks = placeholders(side.locks);
  for (size_t i = 0; i < locks.size(); ++i) {
    if (std::ranges::count(side.read_locks, side.locks[i]) != 0) locks[i] += " only for reading";
  }
  if (side.lock_count > locks.size())
    locks.push_back(fmt::format("{} more", side.lock_count.value_or(0) - locks.size()));
  const std::string amount =
      side.size != 0 && side.deed != Deed::frees ? counted(side.size, "byte") + " of " : "";
  const std::string holding = !side.lock_count ? ""
                              : locks.empty()  ? ", holding no lock"
                                               : ", holding " + listed(locks);
  return {side.thread, fmt::format("{} {}{}{}", verb(side), amount, race.memory, holding), side.site};
}

Finding describe(const Race& race, bool is_guess) {
  Finding finding{
      .rule = "data-race/unordered",
      .message = fmt::format("{} {} {} and {} {} it, with nothing to order the two", race.earlier.thread,
                             verb(race.earlier), race.memory, race.later.thread, verb(race.later)),
      .objects = {race.memory},
      .steps = {step_of(race, race.earlier), step_of(race, race.later)},
      .anchors = {{race.earlier.site}, {race.later.site}},
      .details = {{"earlier_size", static_cast<int64_t>(race.earlier.size)},
                  {"later_size", static_cast<int64_t>(race.later.size)},
                  {"earlier_locks", placeholders(race.earlier.locks)},
                  {"later_locks", placeholders(race.later.locks)}}};
  if (race.earlier.deed == Deed::frees || race.later.deed == Deed::frees) finding.rule = "data-race/free";
  if (is_guess) {
    finding.rule = "data-race/flag";
    finding.severity = Severity::note;
    finding.message = fmt::format("{} and {} use {} like a flag, and it was taken to be an atomic variable",
                                  race.earlier.thread, race.later.thread, race.memory);
  }
  return finding;
}

}  // namespace

void find_data_races(const Input& input, Output& output) {
  const std::vector<Race>& races = input.model.catalog().races;
  if (input.has_unseen_ordering && !races.empty()) {
    output.gaps.push_back(fmt::format(
        "{} looked unordered, and may be ordered by what unknot cannot see, so no race is reported",
        races.size() == 1 ? "1 pair of accesses" : fmt::format("{} pairs of accesses", races.size())));
    return;
  }
  for (const Race& race : races) {
    const format::Answer answer = race.is_guess ? input.judge_guess(race) : format::Answer::plain;
    if (answer != format::Answer::atomic)
      output.findings.push_back(describe(race, answer != format::Answer::plain));
  }
}

}  // namespace unknot::detect
