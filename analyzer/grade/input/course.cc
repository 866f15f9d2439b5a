#include "analyzer/grade/input/course.h"

#include "analyzer/base/text.h"
#include "analyzer/grade/input/kinds.h"
#include "analyzer/grade/input/roster.h"
#include "analyzer/grade/input/unpacker.h"

namespace unknot::grade {
namespace {

constexpr uint64_t largest_roster = 512 << 20;

std::string own_name_of(const Path& path) {
  const Path full = std::filesystem::absolute(path).lexically_normal();
  const Path name = full.has_filename() ? full.filename() : full.parent_path().filename();
  if (is_directory(full)) return name;
  return is_archive(name.native()) ? std::string(archive_stem(name.native())) : name.stem().string();
}

}  // namespace

Course::Course(const Path& path, Grouping grouping, uint64_t size_limit, const std::vector<Path>& excluded)
    : download_(path, excluded, grouping != Grouping::one),
      layout_(find_layout(download_.entries(), grouping, own_name_of(path), download_.is_packed())),
      size_limit_(size_limit) {
  if (layout_.submissions.empty() || (download_.entries().empty() && grouping == Grouping::many))
    throw Error("there are no submissions in {}", path.string());
  spool();
  if (layout_.roster) name_students(*layout_.roster);
  settle_ids(layout_.submissions);
  if (!layout_.strays.empty())
    warnings_.push_back(
        printable(fmt::format("left out, as part of no submission: {}", listed(layout_.strays))));
}

void Course::spool() {
  const std::vector<Entry>& entries = download_.entries();
  std::vector<uint64_t> left(layout_.submissions.size(), size_limit_);
  std::vector<uint64_t*> budget_of(entries.size());
  for (size_t i = 0; i < left.size(); ++i)
    for (const Submission::Member& member : layout_.submissions[i].members)
      budget_of[member.entry] = &left[i];
  download_.spool([&](size_t entry) -> uint64_t {
    // Only now is the real size of the one before known.
    if (uint64_t* budget = entry != 0 ? budget_of[entry - 1] : nullptr)
      *budget -= std::min(*budget, entries[entry - 1].size);
    return entry == layout_.roster ? largest_roster : budget_of[entry] != nullptr ? *budget_of[entry] : 0;
  });
}

void Course::name_students(size_t roster) {
  std::map<std::string, std::vector<Person>> people;
  try {
    std::optional<std::string> bytes = download_.content(roster, largest_roster);
    if (!bytes) throw Error("it is larger than {}", size_text(largest_roster));
    people = read_roster(std::move(*bytes));
  } catch (const Error& error) {
    throw Error("cannot read {}: {}. Without that file, students go by their folders' names",
                download_.entries()[roster].name, error.what());
  }
  Words unnamed;
  for (Submission& submission : layout_.submissions) {
    Student& student = submission.student;
    student.people = people[student.id];
    Words names;
    for (const Person& person : student.people)
      if (!person.name.empty()) names.push_back(person.name);
    if (names.empty()) {
      unnamed.push_back(printable(student.id));
    } else {
      student.id = fmt::format("{}", fmt::join(names, " + "));
    }
  }
  if (!unnamed.empty()) warnings_.push_back("submission_metadata.yml has no name for " + listed(unnamed));
}

Tree Course::unpack(const Submission& submission) const {
  Unpacker unpacker(size_limit_);
  for (const Submission::Member& member : submission.members) {
    Entry entry = download_.entries()[member.entry];
    entry.name = member.name;
    unpacker.add(entry, [&](uint64_t most) { return download_.content(member.entry, most); });
  }
  return unpacker.finish();
}

}  // namespace unknot::grade
