// Gathers one student's files, and refuses what leads out of them or is too large.
#pragma once

#include <functional>

#include "analyzer/grade/archive.h"

namespace unknot::grade {

// Every failure is a Refusal.
class Unpacker {
 public:
  // Gives nothing if there are more than so many bytes.
  using Read = std::function<std::optional<std::string>(uint64_t most)>;

  explicit Unpacker(uint64_t size_limit) : size_limit_(size_limit), left_(size_limit) {}

  void add(const Entry& entry, const Read& read) { add_to(tree_, entry, read); }

  // Archives are opened, and links replaced by what they name.
  Tree finish();

 private:
  void add_to(Tree& tree, const Entry& entry, const Read& read);
  void charge(uint64_t bytes);
  void complete(Tree& tree, int depth);
  void copy_links(Tree& tree);
  Tree open(const std::string& name, const std::string& bytes, int depth);

  uint64_t size_limit_;
  uint64_t left_;
  uint64_t skipped_ = 0;
  size_t files_ = 0;
  Tree tree_;
};

// A name without what a browser or Canvas adds to a file that is sent again.
struct Numbered {
  std::string plain;
  uint64_t number = 0;
};

// {"main.c", 1} for "main-1.c" or "main (1).c"; {"main.c", 0} for "main.c".
Numbered without_number(std::string_view path);

}  // namespace unknot::grade
