#include "analyzer/grade/rubric/table.h"

#include <toml++/toml.h>

#include <algorithm>
#include <functional>

#include "analyzer/base/text.h"

namespace unknot::grade {
namespace {

std::string folded(std::string_view word) {
  std::string result = lowercase(trimmed(word));
  std::ranges::replace(result, '-', '_');
  return result;
}

// Swapping two neighbours counts as one.
size_t edits_between(std::string_view a, std::string_view b) {
  std::vector edits(a.size() + 1, std::vector<size_t>(b.size() + 1));
  for (size_t i = 0; i <= a.size(); ++i) {
    for (size_t j = 0; j <= b.size(); ++j) {
      size_t& least = edits[i][j] = std::max(i, j);
      if (i == 0 || j == 0) continue;
      least = std::min(
          {edits[i - 1][j] + 1, edits[i][j - 1] + 1, edits[i - 1][j - 1] + (a[i - 1] != b[j - 1] ? 1 : 0)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        least = std::min(least, edits[i - 2][j - 2] + 1);
    }
  }
  return edits.back().back();
}

std::string suggestion(std::string_view written, Choices choices) {
  const std::string word = folded(written.substr(0, 100));
  const auto distance = [&](std::string_view choice) {
    const std::string name = folded(choice);
    const bool is_part =
        word.find(name) != std::string::npos || (word.size() > 3 && name.find(word) != std::string::npos);
    return std::min(2 * edits_between(word, name), is_part ? 3 : SIZE_MAX);
  };
  const std::string_view best = std::ranges::min(choices, {}, distance);
  if (distance(best) <= 2 * std::max<size_t>(2, word.size() / 3))
    return fmt::format("did you mean '{}'?", best);
  return fmt::format("there are: {}", fmt::join(choices, ", "));
}

std::string_view type_of(const toml::node& node) {
  switch (node.type()) {
    case toml::node_type::string: return "text";
    case toml::node_type::integer: return "a whole number";
    case toml::node_type::floating_point: return "a fraction";
    case toml::node_type::boolean: return "true or false";
    case toml::node_type::array: return "a list";
    case toml::node_type::table: return "a table";
    default: return "a date";
  }
}

}  // namespace

struct Table::Place {
  std::string file;
  std::shared_ptr<const toml::table> document;
  const toml::table* table;
  const toml::table* defaults = nullptr;

  static const toml::node* find_in(const toml::table* where, std::string_view key) {
    if (where == nullptr) return nullptr;
    // The exact spelling first: the names of variables may differ in nothing but case.
    if (const toml::node* node = where->get(key)) return node;
    for (const auto& [name, node] : *where)
      if (folded(name.str()) == folded(key)) return &node;
    return nullptr;
  }

  const toml::node* find(std::string_view key) const {
    const toml::node* own = find_in(table, key);
    return own != nullptr ? own : find_in(defaults, key);
  }

  [[noreturn]] void fail(const toml::node& node, std::string_view problem) const {
    throw Error("{}:{}: {}", file, std::max<uint32_t>(node.source().begin.line, 1), problem);
  }

  // Null if there is no such key.
  template <typename Fits>
  const toml::node* find(std::string_view key, Fits fits, std::string_view wanted,
                         std::string_view example) const {
    const toml::node* node = find(key);
    if (node == nullptr || fits(*node)) return node;
    fail(*node, fmt::format("'{}' must be {}, not {}; for example, {} = {}", key, wanted, type_of(*node), key,
                            example));
  }

  Table at(const toml::table* other) const {
    return Table(std::make_shared<Place>(Place{file, document, other}));
  }
};

Table Table::parse(const Path& file) {
  const std::string text = read_text_file(file, "rubric", 4 << 20);
  try {
    const auto document = std::make_shared<const toml::table>(toml::parse(text));
    return Table(std::make_shared<Place>(Place{file, document, document.get()}));
  } catch (const toml::parse_error& error) {
    std::string_view advice;
    for_each_line(text, [&](size_t number, std::string_view line) {
      if (number != error.source().begin.line) return;
      if (mentions_any(line, {"“", "”", "‘", "’"})) {
        advice = "; use straight quotes";
      } else if (mentions_any(error.description(), {"escape"})) {
        advice = "; write a pattern in 'single quotes'";
      } else if (line.find('=') != std::string_view::npos &&
                 line.find_first_of("\"'") == std::string_view::npos) {
        advice = "; text goes in \"quotes\"";
      }
    });
    if (mentions_any(error.description(), {"utf-8"})) advice = "; save the file as UTF-8";
    throw Error("{}:{}: {}{}", file.string(), error.source().begin.line, error.description(), advice);
  }
}

Table Table::inheriting(const Table& defaults) const {
  return Table(
      std::make_shared<Place>(Place{place_->file, place_->document, place_->table, defaults.place_->table}));
}

void Table::allow_only(std::initializer_list<Choices> lists) const {
  std::vector<std::string_view> known;
  for (const Choices list : lists) known.insert(known.end(), list.begin(), list.end());
  Words seen;
  for (const std::string& key : keys()) {
    if (std::ranges::count(known, folded(key), folded) == 0)
      fail(key, fmt::format("unknown key '{}'; {}", key, suggestion(key, known)));
    if (std::ranges::count(seen, folded(key)) != 0 && !place_->find(key)->is_array_of_tables())
      fail(key, fmt::format("'{}' is given twice", key));
    seen.push_back(folded(key));
  }
}

bool Table::has(std::string_view key) const { return place_->find(key) != nullptr; }
bool Table::has_own(std::string_view key) const { return Place::find_in(place_->table, key) != nullptr; }
bool Table::has_text(std::string_view key) const { return has(key) && place_->find(key)->is_string(); }

Words Table::keys() const {
  Words names;
  for (const auto& [name, node] : *place_->table) names.emplace_back(name.str());
  std::ranges::stable_sort(names, {},
                           [&](const std::string& name) { return place_->find(name)->source().begin.line; });
  return names;
}

std::optional<std::string> Table::text(std::string_view key) const {
  const toml::node* node = place_->find(key, std::mem_fn(&toml::node::is_string), "text", "\"...\"");
  return node != nullptr ? node->value<std::string>() : std::nullopt;
}

std::optional<bool> Table::flag(std::string_view key) const {
  const toml::node* node = place_->find(key, std::mem_fn(&toml::node::is_boolean), "true or false", "true");
  return node != nullptr ? node->value<bool>() : std::nullopt;
}

std::optional<int64_t> Table::whole(std::string_view key, int64_t least, int64_t most) const {
  const toml::node* node = place_->find(key, std::mem_fn(&toml::node::is_integer), "a whole number",
                                        std::to_string(std::clamp<int64_t>(100, least, most)));
  if (node == nullptr) return std::nullopt;
  const int64_t value = node->as_integer()->get();
  if (value < least || value > most) fail(key, fmt::format("'{}' must be from {} to {}", key, least, most));
  return value;
}

std::optional<double> Table::number(std::string_view key, double least, double most) const {
  const toml::node* node =
      place_->find(key, std::mem_fn(&toml::node::is_number), "a number", most > 10 ? "10" : "0.5");
  if (node == nullptr) return std::nullopt;
  const double value = node->value_or(least - 1);
  if (!(value >= least && value <= most))
    fail(key, fmt::format("'{}' must be from {} to {}", key, least, most));
  return value;
}

std::optional<uint64_t> Table::size(std::string_view key, uint64_t least) const {
  const toml::node* node =
      place_->find(key, std::mem_fn(&toml::node::is_string), "a size with its unit", "\"256M\"");
  if (node == nullptr) return std::nullopt;
  const std::string& written = node->as_string()->get();
  const uint64_t bytes = format::parse_size(trimmed(written));
  if (bytes == 0) fail(key, fmt::format("'{}' is not a size such as \"500K\", \"256M\" or \"2G\"", written));
  constexpr uint64_t most = uint64_t{1} << 40;
  if (bytes < least || bytes > most)
    fail(key, fmt::format("'{}' must be from {} to {}", key, size_text(least), size_text(most)));
  return bytes;
}

std::string Table::chosen(std::string_view key, std::string_view word, Choices choices) const {
  const auto found = std::ranges::find(choices, folded(word), folded);
  if (found == choices.end())
    fail(key, fmt::format("'{}' cannot be '{}'; {}", key, word, suggestion(word, choices)));
  return std::string(*found);
}

std::optional<std::string> Table::choice(std::string_view key, Choices choices) const {
  const std::optional<std::string> word = text(key);
  return word ? std::optional(chosen(key, *word, choices)) : std::nullopt;
}

std::optional<Words> Table::texts(std::string_view key) const {
  const toml::node* node =
      place_->find(key, std::mem_fn(&toml::node::is_array), "a list", R"(["...", "..."])");
  if (node == nullptr) return std::nullopt;
  Words words;
  for (const toml::node& item : *node->as_array()) {
    if (!item.is_string()) place_->fail(item, fmt::format("'{}' must list text, not {}", key, type_of(item)));
    words.push_back(item.as_string()->get());
  }
  return words;
}

std::optional<Words> Table::choices(std::string_view key, Choices choices) const {
  std::optional<Words> words = texts(key);
  if (words)
    for (std::string& word : *words) word = chosen(key, word, choices);
  return words;
}

std::optional<Table> Table::table(std::string_view key) const {
  const toml::node* node =
      place_->find(key, std::mem_fn(&toml::node::is_table), "a table", "{ name = value }");
  return node != nullptr ? std::optional(place_->at(node->as_table())) : std::nullopt;
}

std::vector<Table> Table::tables(std::string_view key) const {
  // Headers that differ in letter case make separate lists.
  std::vector<const toml::table*> found;
  for (const auto& [name, node] : *place_->table) {
    if (folded(name.str()) != key) continue;
    if (!node.is_array_of_tables())
      place_->fail(node, fmt::format("start each {0} with [[{0}]], in double brackets", key));
    for (const toml::node& item : *node.as_array()) found.push_back(item.as_table());
  }
  std::ranges::stable_sort(found, {}, [](const toml::table* one) { return one->source().begin.line; });
  std::vector<Table> result;
  result.reserve(found.size());
  for (const toml::table* one : found) result.push_back(place_->at(one));
  return result;
}

void Table::fail(std::string_view key, std::string_view problem) const {
  const toml::node* node = place_->find(key);
  place_->fail(node != nullptr ? *node : *place_->table, problem);
}

}  // namespace unknot::grade
