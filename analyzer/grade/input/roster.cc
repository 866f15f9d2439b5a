// The file is Ruby's YAML. Under each folder it also has the earlier submissions, which are passed over:
//
//   submission_12:
//     :submitters:
//     - :name: Student A
//       :sid: '1001'
//       :email: a@example.edu
#include "analyzer/grade/input/roster.h"

#include <yaml.h>

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::grade {
namespace {

// A list or a mapping that has begun.
struct Open {
  bool is_mapping;
  std::string key{};
  bool awaits_value = false;
};

std::string plain_key(std::string_view key) { return lowercase(key.substr(key.starts_with(':') ? 1 : 0)); }

class Roster {
 public:
  std::map<std::string, std::vector<Person>> people;

  void begin(bool is_mapping) {
    // libyaml takes quadratic time over deep nesting.
    if (open_.size() > 100) throw Error("it is nested too deeply");
    open_.push_back({is_mapping});
    if (is_in_person()) people[open_[0].key].emplace_back();
  }

  void end() {
    open_.pop_back();
    if (!open_.empty()) open_.back().awaits_value = false;
  }

  void add(std::string_view scalar) {
    if (open_.empty() || !open_.back().is_mapping) return;
    Open& mapping = open_.back();
    if (!std::exchange(mapping.awaits_value, !mapping.awaits_value)) {
      mapping.key = plain_key(scalar);
    } else if (is_in_person()) {
      Person& person = people[open_[0].key].back();
      if (mapping.key == "name") person.name = trimmed(scalar);
      if (mapping.key == "sid") person.number = trimmed(scalar);
      if (mapping.key == "email") person.email = trimmed(scalar);
    }
  }

 private:
  bool is_in_person() const {
    return open_.size() == 4 && open_[1].key == "submitters" && open_[3].is_mapping;
  }

  std::vector<Open> open_;
};

}  // namespace

std::map<std::string, std::vector<Person>> read_roster(std::string bytes) {
  const std::string text = decode_text(std::move(bytes));
  yaml_parser_t parser{};
  yaml_parser_initialize(&parser);
  const std::unique_ptr<yaml_parser_t, void (*)(yaml_parser_t*)> owner(&parser, yaml_parser_delete);
  yaml_parser_set_input_string(&parser, reinterpret_cast<const unsigned char*>(text.data()), text.size());
  Roster roster;
  for (yaml_event_t event{};;) {
    if (yaml_parser_parse(&parser, &event) == 0) {
      const size_t line = parser.error == YAML_READER_ERROR
                              ? std::count(text.data(), text.data() + parser.problem_offset, '\n')
                              : parser.problem_mark.line;
      throw Error("line {}: {}", line + 1, parser.problem != nullptr ? parser.problem : "out of memory");
    }
    const std::unique_ptr<yaml_event_t, void (*)(yaml_event_t*)> event_owner(&event, yaml_event_delete);
    switch (event.type) {
      case YAML_STREAM_END_EVENT: return std::move(roster.people);
      case YAML_MAPPING_START_EVENT: roster.begin(true); break;
      case YAML_SEQUENCE_START_EVENT: roster.begin(false); break;
      case YAML_MAPPING_END_EVENT:
      case YAML_SEQUENCE_END_EVENT: roster.end(); break;
      case YAML_ALIAS_EVENT: roster.add(""); break;
      case YAML_SCALAR_EVENT:
        roster.add({reinterpret_cast<const char*>(event.data.scalar.value), event.data.scalar.length});
        break;
      default: break;
    }
  }
}

}  // namespace unknot::grade
