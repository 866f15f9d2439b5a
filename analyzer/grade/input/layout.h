// Tells from the names in a download which file is whose.
#pragma once

#include "analyzer/grade/archive.h"
#include "analyzer/grade/command.h"

namespace unknot::grade {

struct Person {
  std::string name{};  // each is empty where the download does not say
  std::string number{};
  std::string email{};
};

struct Student {
  std::string id;
  std::vector<Person> people{};  // several for a group
  bool is_late = false;
};

struct Submission {
  struct Member {
    size_t entry;
    std::string name;  // within the submission; it may yet lead out of it
  };

  Student student;
  std::vector<Member> members{};
};

struct Layout {
  std::string_view description;  // "a Canvas download"
  std::vector<Submission> submissions{};
  Words strays{};                  // names that are nobody's
  std::optional<size_t> roster{};  // the entry that has the students' names
};

enum class Grouping : uint8_t { guess, one, many };

// `own_name` is the id for a submission that stands alone.
Layout find_layout(const std::vector<Entry>& entries, Grouping grouping, const std::string& own_name,
                   bool is_packed);

// Makes the ids printable and distinct, and sorts by them.
void settle_ids(std::vector<Submission>& submissions);

}  // namespace unknot::grade
