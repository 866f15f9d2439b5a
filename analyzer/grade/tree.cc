#include "analyzer/grade/tree.h"

#include <nettle/sha2.h>

#include <array>

namespace unknot::grade {

namespace fs = std::filesystem;

std::string_view base_name(std::string_view path) { return path.substr(path.rfind('/') + 1); }

std::string_view parent_of(std::string_view path) {
  const size_t slash = path.rfind('/');
  return path.substr(0, slash == std::string_view::npos ? 0 : slash);
}

std::string joined(std::string_view folder, std::string_view name) {
  return fmt::format("{}{}{}", folder, folder.empty() || name.empty() ? "" : "/", name);
}

std::vector<std::string_view> parts_of(std::string_view path) {
  std::vector<std::string_view> parts;
  while (!path.empty()) {
    const std::string_view part = path.substr(0, path.find('/'));
    if (!part.empty() && part != ".") parts.push_back(part);
    path.remove_prefix(std::min(part.size() + 1, path.size()));
  }
  return parts;
}

bool lies_below(const Path& path, const Path& folder) {
  return path.native().starts_with((folder / "").native());
}

Tree subtree(const Tree& tree, std::string_view folder) {
  if (folder.empty()) return tree;
  const std::string start = std::string(folder) + '/';
  Tree result;
  for (auto at = tree.lower_bound(start); at != tree.end() && at->first.starts_with(start); ++at)
    result.emplace(at->first.substr(start.size()), at->second);
  return result;
}

void lay_over(Tree& tree, const Tree& top, std::string_view folder) {
  for (const auto& [name, file] : top) {
    const std::string path = joined(folder, name);
    // '0' is the character after '/'.
    if (file.kind != File::Kind::folder)
      tree.erase(tree.lower_bound(path + '/'), tree.lower_bound(path + '0'));
    for (std::string_view above = parent_of(path); !above.empty(); above = parent_of(above))
      tree.erase(std::string(above));
    tree[path] = file;
  }
}

const std::string& content_of(const Tree& tree, const std::string& name) {
  static const std::string nothing;
  const auto found = tree.find(name);
  return found != tree.end() && found->second.is_regular() ? found->second.content : nothing;
}

Tree read_tree(const Path& folder, uint64_t most) {
  constexpr uint64_t cost_of_a_name = 512;
  Tree tree;
  uint64_t total = 0;
  std::error_code error;
  if (!fs::is_directory(fs::symlink_status(folder, error))) return tree;
  for (fs::recursive_directory_iterator at(folder, fs::directory_options::skip_permission_denied, error), end;
       !error && at != end; at.increment(error)) {
    struct stat status {};
    if (lstat(at->path().c_str(), &status) != 0) continue;
    total += cost_of_a_name + status.st_size;
    if (total > most) throw Refusal("{} holds more than {}", folder.string(), size_text(most));
    const std::string name = at->path().lexically_relative(folder);
    if (S_ISDIR(status.st_mode)) tree[name] = {"", File::Kind::folder};
    if (S_ISLNK(status.st_mode)) tree[name] = {fs::read_symlink(at->path()), File::Kind::link};
    if (!S_ISREG(status.st_mode)) continue;
    if (std::optional<std::string> content = read_file(at->path(), most))
      tree[name] = {std::move(*content),
                    (status.st_mode & S_IXUSR) != 0 ? File::Kind::executable : File::Kind::plain};
  }
  return tree;
}

void write_tree(const Tree& tree, const Path& folder) {
  // One time for all, so that make does not take the order of the names for the order of changes.
  const auto time = fs::file_time_type::clock::now() - std::chrono::minutes(1);
  for (const auto& [name, file] : tree) {
    const Path path = folder / name;
    fs::create_directories(file.kind == File::Kind::folder ? path : path.parent_path());
    if (!file.is_regular()) continue;
    write_file(path, file.content);
    chmod(path.c_str(), file.kind == File::Kind::executable ? 0755 : 0644);
    fs::last_write_time(path, time);
  }
  // Last, so that nothing is written through one.
  for (const auto& [name, file] : tree)
    if (file.kind == File::Kind::link) fs::create_symlink(file.content, folder / name);
}

std::string size_text(uint64_t bytes) {
  constexpr std::array units{"bytes", "KiB", "MiB", "GiB"};
  size_t unit = 0;
  auto value = static_cast<double>(bytes);
  for (; value >= 1024 && unit + 1 < units.size(); ++unit) value /= 1024;
  return fmt::format("{:.4g} {}", value, units[unit]);
}

Digest::Digest() : state_(std::make_unique<sha256_ctx>()) { sha256_init(state_.get()); }

Digest::~Digest() = default;

Digest& Digest::add(std::string_view bytes) {
  const std::string length = fmt::format("{}:", bytes.size());
  for (const std::string_view part : {std::string_view(length), bytes})
    sha256_update(state_.get(), part.size(), reinterpret_cast<const uint8_t*>(part.data()));
  return *this;
}

Digest& Digest::add(const Tree& tree) {
  add(std::to_string(tree.size()));
  for (const auto& [name, file] : tree)
    add(name).add(std::to_string(static_cast<int>(file.kind))).add(file.content);
  return *this;
}

std::string Digest::finish() {
  std::array<uint8_t, SHA256_DIGEST_SIZE> bytes{};
  sha256_digest(state_.get(), bytes.size(), bytes.data());
  return fmt::format("{:02x}", fmt::join(bytes, ""));
}

}  // namespace unknot::grade
