#include "analyzer/grade/input/unpacker.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/input/kinds.h"
#include "analyzer/grade/pattern.h"

namespace unknot::grade {
namespace {

constexpr size_t most_files = 10'000;
constexpr int deepest_archive = 4;
constexpr int longest_chain_of_links = 8;
constexpr size_t longest_name = 255;
constexpr size_t longest_path = 1024;

bool is_in_the_way(const Tree& tree, const std::string& name) {
  const auto next = tree.lower_bound(name + '/');
  return tree.contains(name) || (next != tree.end() && next->first.starts_with(name + '/'));
}

}  // namespace

Numbered without_number(std::string_view path) {
  // Canvas puts the number before the last dot, even in "hw.tar-1.gz".
  static const Pattern form(
      R"(^(.+?)(?=[- (]+\d)(?:-(\d{1,2}))?(?: ?\((\d{1,2})\))?((?:\.[A-Za-z0-9+]+){0,2})$)");
  const std::vector<std::string> part = form.find_in(base_name(path));
  if (part.empty()) return {std::string(path)};
  return {joined(parent_of(path), part[1] + part[4]),
          100 * std::strtoull(part[2].c_str(), nullptr, 10) + std::strtoull(part[3].c_str(), nullptr, 10)};
}

void Unpacker::charge(uint64_t bytes) {
  if (++files_ > most_files) throw Refusal("it holds more than {} files", most_files);
  if (bytes > left_)
    throw Refusal("unpacked, it is larger than {} (submission_size)", size_text(size_limit_));
  left_ -= bytes;
}

void Unpacker::add_to(Tree& tree, const Entry& entry, const Read& read) {
  const std::vector<std::string_view> parts = parts_of(entry.name);
  if (parts.empty()) return;
  if (entry.name.starts_with('/') || std::ranges::count(parts, "..") != 0)
    throw Refusal("the path {} leads out of it", entry.name);
  if (entry.name.size() > longest_path ||
      std::ranges::max(parts, {}, &std::string_view::size).size() > longest_name)
    throw Refusal("a name in it is too long: {}...", entry.name.substr(0, 60));
  const std::string name = fmt::format("{}", fmt::join(parts, "/"));
  if (is_junk(name)) return;
  const std::optional<std::string> content = entry.kind == File::Kind::folder ? ""
                                             : entry.kind == File::Kind::link ? entry.target
                                             : entry.size <= left_            ? read(left_)
                                                                              : std::nullopt;
  charge(content ? content->size() : UINT64_MAX);
  lay_over(tree, {{name, {content.value_or(""), entry.kind}}});
}

void Unpacker::copy_links(Tree& tree) {
  const auto is_link = [](const auto& file) { return file.second.kind == File::Kind::link; };
  for (int round = 0; round < longest_chain_of_links; ++round) {
    Tree copies;
    for (const auto& [name, link] : tree) {
      if (link.kind != File::Kind::link) continue;
      const Path target = (Path(parent_of(name)) / link.content).lexically_normal();
      if (target.is_absolute() || (!target.empty() && *target.begin() == ".."))
        throw Refusal("the link {} points out of it, to {}", name, link.content);
      const std::string place = fmt::format("{}", fmt::join(parts_of(target.native()), "/"));
      // A link to a folder that it is in would be copied without end.
      if (place.empty() || name.starts_with(place + '/')) continue;
      Tree named = subtree(tree, place);
      if (const auto file = tree.find(place); file != tree.end()) named.emplace("", file->second);
      std::erase_if(named, is_link);
      for (const auto& [rest, file] : named) charge(file.content.size());
      lay_over(copies, named, name);
    }
    if (copies.empty()) break;
    lay_over(tree, copies);
  }
  std::erase_if(tree, is_link);
}

Tree Unpacker::open(const std::string& name, const std::string& bytes, int depth) {
  if (depth >= deepest_archive) throw Refusal("its archives are nested more than {} deep", deepest_archive);
  Tree tree;
  ArchiveReader reader(bytes, name);
  while (const std::optional<Entry> entry = reader.next()) {
    // To pass over an entry of a compressed tar is to unpack it, so even junk has its limit.
    if (is_junk(entry->name) && !reader.is_zip()) skipped_ += std::min(entry->size, 16 * size_limit_) + 512;
    if (skipped_ > 16 * size_limit_) charge(UINT64_MAX);
    add_to(tree, *entry, [&](uint64_t most) { return reader.content(most); });
  }
  complete(tree, depth + 1);
  return tree;
}

void Unpacker::complete(Tree& tree, int depth) {
  copy_links(tree);
  std::multimap<std::string, std::pair<uint64_t, std::string>> archives;
  for (const auto& [name, file] : tree)
    if (Numbered one = without_number(name); file.is_regular() && is_archive(one.plain))
      archives.emplace(one.plain, std::pair(one.number, name));
  const bool has_loose_code =
      std::ranges::any_of(tree, [](const auto& file) { return is_source(file.first); });
  for (auto at = archives.begin(); at != archives.end(); at = archives.upper_bound(at->first)) {
    // Of an archive that was sent several times, the last counts.
    const auto end = archives.upper_bound(at->first);
    const std::string name = std::max_element(at, end)->second.second;
    const std::string bytes = content_of(tree, name);
    for (auto version = at; version != end; ++version) tree.erase(version->second.second);
    Tree inner;
    try {
      inner = open(name, bytes, depth);
    } catch (const Unreadable&) {
      if (!has_loose_code) throw;
    }
    // Beside the code, an archive without any is a report or test data.
    if (has_loose_code && std::ranges::none_of(inner, [](const auto& file) { return is_code(file.first); })) {
      tree[name] = {bytes};
      continue;
    }
    std::string folder(parent_of(name));
    const auto collides = [&](const auto& file) {
      return file.second.is_regular() && is_in_the_way(tree, joined(folder, file.first));
    };
    if (std::ranges::any_of(inner, collides)) folder = name;
    lay_over(tree, inner, folder);
  }
}

Tree Unpacker::finish() {
  complete(tree_, 0);
  return std::move(tree_);
}

}  // namespace unknot::grade
