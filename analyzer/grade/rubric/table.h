// Typed values from a TOML table, with errors that give the line and what was probably meant. Keys and
// choices may be in any letter case, and have "-" for "_".
#pragma once

#include <span>

#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

using Choices = std::span<const std::string_view>;

class Table {
 public:
  static Table parse(const Path& file);

  // Keys that this table lacks are then taken from `defaults`.
  Table inheriting(const Table& defaults) const;

  // Throws at the first key that is in none of the lists.
  void allow_only(std::initializer_list<Choices> lists) const;

  bool has(std::string_view key) const;
  bool has_own(std::string_view key) const;
  bool has_text(std::string_view key) const;
  Words keys() const;  // as they are written

  std::optional<std::string> text(std::string_view key) const;
  std::optional<bool> flag(std::string_view key) const;
  std::optional<int64_t> whole(std::string_view key, int64_t least, int64_t most) const;
  std::optional<double> number(std::string_view key, double least, double most) const;
  std::optional<uint64_t> size(std::string_view key, uint64_t least) const;
  std::optional<std::string> choice(std::string_view key, Choices choices) const;
  std::optional<Words> texts(std::string_view key) const;
  std::optional<Words> choices(std::string_view key, Choices choices) const;
  std::optional<Table> table(std::string_view key) const;
  std::vector<Table> tables(std::string_view key) const;

  // At the line of `key`, or of the table itself if it has no such key.
  [[noreturn]] void fail(std::string_view key, std::string_view problem) const;

 private:
  struct Place;
  explicit Table(std::shared_ptr<const Place> place) : place_(std::move(place)) {}
  std::string chosen(std::string_view key, std::string_view word, Choices choices) const;

  std::shared_ptr<const Place> place_;
};

}  // namespace unknot::grade
