// A folder's content, held in memory. Submissions are tidied in this form, so that nothing a student named is
// ever created outside the sandbox.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "analyzer/base/error.h"
#include "analyzer/base/files.h"

struct sha256_ctx;

namespace unknot::grade {

struct File {
  enum class Kind : uint8_t { plain, executable, link, folder };

  std::string content{};  // of a link, its target
  Kind kind = Kind::plain;

  bool is_regular() const { return kind == Kind::plain || kind == Kind::executable; }
  bool operator==(const File&) const = default;
};

// By relative path, with "/" between its parts.
using Tree = std::map<std::string, File>;

// A submission cannot be taken as it is. This concerns one student, and never stops the others.
class Refusal : public Error {
 public:
  using Error::Error;
};

std::string_view base_name(std::string_view path);
std::string_view parent_of(std::string_view path);  // empty at the top
std::string joined(std::string_view folder, std::string_view name);
std::vector<std::string_view> parts_of(std::string_view path);

bool lies_below(const Path& path, const Path& folder);

// What lies below `folder`, named relative to it.
Tree subtree(const Tree& tree, std::string_view folder);

// Puts `top` into `folder`, in place of whatever is in its way.
void lay_over(Tree& tree, const Tree& top, std::string_view folder = "");

// Empty unless it is a regular file.
const std::string& content_of(const Tree& tree, const std::string& name);

// Follows no link, and leaves out pipes, devices and what is unreadable. Throws a Refusal past `most` bytes.
Tree read_tree(const Path& folder, uint64_t most);
void write_tree(const Tree& tree, const Path& folder);

// "64 MiB".
std::string size_text(uint64_t bytes);

// SHA-256 of a sequence of values.
class Digest {
 public:
  Digest();
  ~Digest();
  Digest& add(std::string_view bytes);
  Digest& add(const Tree& tree);
  std::string finish();  // in hexadecimal

 private:
  std::unique_ptr<sha256_ctx> state_;
};

}  // namespace unknot::grade
