// The submissions of a class, each of which is unpacked only when it is needed.
#pragma once

#include "analyzer/grade/input/download.h"
#include "analyzer/grade/input/layout.h"

namespace unknot::grade {

class Course {
 public:
  // `size_limit` is for each submission, unpacked. `excluded` are canonical paths that are nobody's.
  Course(const Path& path, Grouping grouping, uint64_t size_limit, const std::vector<Path>& excluded = {});

  std::string_view description() const { return layout_.description; }
  const std::vector<Submission>& submissions() const { return layout_.submissions; }  // by id
  const Words& warnings() const { return warnings_; }

  // Archives are opened, and links replaced by what they name. Throws a Refusal.
  Tree unpack(const Submission& submission) const;

 private:
  void spool();
  void name_students(size_t roster);

  Download download_;
  Layout layout_;
  uint64_t size_limit_;
  Words warnings_;
};

}  // namespace unknot::grade
