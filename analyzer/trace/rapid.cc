#include "analyzer/trace/rapid.h"

#include <algorithm>
#include <cstring>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"

namespace unknot::trace {
namespace {

constexpr size_t largest_file = size_t{2} << 30;

// In the order of RapidBin's codes.
enum class Operation { acquire, release, read, write, fork, join, begin, end, request, branch, other };

// An event as both forms have it.
struct Line {
  std::string_view thread;
  Operation operation;
  std::string_view operand;
  std::string_view location;
};

// Shared by the passes over one file, so that they agree on ids.
class Names {
 public:
  Catalog catalog;

  Names() {
    catalog.is_foreign = true;
    catalog.processes.add();
  }

  // "T9" and "9" are one thread.
  ThreadId thread(std::string_view name) {
    if (name.size() > 1 && (name[0] | 0x20) == 't' && std::isdigit(static_cast<uint8_t>(name[1])) != 0)
      name.remove_prefix(1);
    return find(threads_, name, [&] {
      const bool is_number = std::isdigit(static_cast<uint8_t>(name[0])) != 0;
      return catalog.threads.add({.number = static_cast<uint32_t>(threads_.size()),
                                  .process = ProcessId{1},
                                  .label = (is_number ? "T" : "") + std::string(name)});
    });
  }

  ObjectId lock(std::string_view name, SiteId site) {
    return find(locks_, name, [&] {
      const ObjectId id =
          catalog.objects.add({.traits = Trait::recursive, .site = site, .process = ProcessId{1}});
      catalog.object_names[id] =
          (std::isdigit(static_cast<uint8_t>(name[0])) != 0 ? "L" : "") + std::string(name);
      return id;
    });
  }

  SiteId site(std::string_view name) {
    return find(sites_, name, [&] { return catalog.sites.add({.label = std::string(name)}); });
  }

  uint64_t variable(std::string_view name) {
    return find(variables_, name, [&] { return variables_.size(); });
  }

 private:
  template <typename Id>
  using Map = std::unordered_map<std::string, Id>;

  template <typename Id, typename Make>
  static Id find(Map<Id>& known, std::string_view name, Make make) {
    std::string key(name);
    const auto found = known.find(key);
    return found != known.end() ? found->second : known.emplace(std::move(key), make()).first->second;
  }

  Map<ThreadId> threads_;
  Map<ObjectId> locks_;
  Map<SiteId> sites_;
  Map<uint64_t> variables_;
};

struct File {
  std::string name;
  std::string content;
  bool is_binary;
  Names names{};
};

constexpr size_t binary_header = 18;

uint64_t big_endian(std::string_view bytes) {
  uint64_t number = 0;
  for (const char byte : bytes) number = number << 8 | static_cast<uint8_t>(byte);
  return number;
}

uint64_t promised_events(std::string_view content) { return big_endian(content.substr(10, 8)); }

// No text has three zero bytes together where the count of events begins, except UTF-32, which has a mark.
bool looks_binary(std::string_view content) {
  return content.size() >= binary_header && static_cast<uint8_t>(content[0]) <= 4 &&
         big_endian(content.substr(0, 4)) != 0xfeff && promised_events(content) >> 40 == 0;
}

std::optional<Operation> operation_named(std::string_view name) {
  static const std::unordered_map<std::string, Operation> operations{
      {"acq", Operation::acquire},    {"rel", Operation::release}, {"r", Operation::read},
      {"w", Operation::write},        {"fork", Operation::fork},   {"join", Operation::join},
      {"req", Operation::request},    {"begin", Operation::begin}, {"end", Operation::end},
      {"branch", Operation::branch},  {"wait", Operation::other},  {"notify", Operation::other},
      {"notifyall", Operation::other}};
  const auto found = operations.find(lowercase(name));
  return found != operations.end() ? std::optional(found->second) : std::nullopt;
}

class Rapid : public Source {
 public:
  explicit Rapid(std::shared_ptr<File> file) : file_(std::move(file)), rest_(file_->content) {
    if (file_->is_binary) rest_.remove_prefix(binary_header);
  }

  std::span<const Event> read() override {
    batch_.clear();
    while (batch_.size() < 512 && rest_.size() >= (file_->is_binary ? 8 : 1)) {
      ++position_;
      file_->is_binary ? read_binary() : read_text();
    }
    if (batch_.empty() && is_started_.empty() && !file_->is_binary)
      throw Error("{} is not a trace: it has no events", file_->name);
    return batch_;
  }

  std::unique_ptr<Source> reread() override { return std::make_unique<Rapid>(file_); }
  const Catalog& catalog() const override { return file_->names.catalog; }

  std::vector<std::string> gaps() const override {
    if (is_cut_off_) return {fmt::format("the trace is cut off in the middle of line {}", position_)};
    if (!file_->is_binary || promised_events(file_->content) <= position_) return {};
    return {fmt::format("the trace is cut off: it has {} of {} events", position_,
                        promised_events(file_->content))};
  }

  double share_read() const override {
    return 1 - static_cast<double>(rest_.size()) / static_cast<double>(file_->content.size());
  }

 private:
  void read_binary() {
    const uint64_t bits = big_endian(rest_.substr(0, 8));
    rest_.remove_prefix(8);
    const uint64_t code = bits >> 10 & 0xf;
    if (code >= static_cast<uint64_t>(Operation::other) || position_ > promised_events(file_->content)) {
      throw Error("{} is damaged or is no RapidBin trace: event {} {}", file_->name, position_,
                  position_ > promised_events(file_->content) ? "is past the count in its header"
                                                              : "has an unknown operation");
    }
    add({std::to_string(bits & 0x3ff), static_cast<Operation>(code), std::to_string(bits >> 14 & 0x3ffffffff),
         std::to_string(bits >> 48 & 0x7fff)});
  }

  void read_text() {
    const size_t length = std::min(rest_.find('\n'), rest_.size());
    const std::string_view text = trimmed(rest_.substr(0, length));
    const bool is_unended = length == rest_.size();
    rest_.remove_prefix(std::min(length + 1, rest_.size()));
    if (text.empty() || text[0] == '#') return;
    if (const std::optional<Line> line = parse(text)) return add(*line);
    is_cut_off_ = is_unended && !is_started_.empty();
    if (is_cut_off_) return;
    throw Error("{}:{}: {}expected an STD event such as 'T1|acq(L2)|30', found '{}'", file_->name, position_,
                is_started_.empty() ? "this is no unknot, STD or RapidBin trace: " : "", text.substr(0, 60));
  }

  static std::optional<Line> parse(std::string_view text) {
    const size_t first = text.find('|');
    const size_t last = text.rfind('|');
    if (first == last) return std::nullopt;
    const std::string_view action = trimmed(text.substr(first + 1, last - first - 1));
    const size_t open = action.find('(');
    const bool has_operand = open != std::string_view::npos && action.ends_with(')');
    const auto operation = operation_named(trimmed(action.substr(0, has_operand ? open : action.size())));
    if (!operation) return std::nullopt;
    const Line line{trimmed(text.substr(0, first)), *operation,
                    has_operand ? trimmed(action.substr(open + 1, action.size() - open - 2)) : "",
                    trimmed(text.substr(last + 1))};
    const bool needs_operand = *operation <= Operation::join || *operation == Operation::request;
    if (line.thread.empty() || line.location.empty() || (needs_operand && line.operand.empty()))
      return std::nullopt;
    return line;
  }

  static bool is_first(std::vector<bool>& seen, uint32_t id) {
    if (id >= seen.size()) seen.resize(id + 1);
    if (seen[id]) return false;
    seen[id] = true;
    return true;
  }

  void add(const Line& line) {
    if (line.operation > Operation::join && line.operation != Operation::request) return;
    Names& names = file_->names;
    Event event{.thread = names.thread(line.thread), .site = names.site(line.location)};
    // A thread's id serves as its birth.
    if (is_first(is_started_, raw(event.thread)))
      batch_.push_back({.op = Op::start, .thread = event.thread, .extra = raw(event.thread)});
    switch (line.operation) {
      case Operation::read:
      case Operation::write:
        event.op = line.operation == Operation::read ? Op::read : Op::write;
        event.value = names.variable(line.operand);
        names.catalog.has_memory_events = true;
        break;
      case Operation::fork:
      case Operation::join:
        event.op = line.operation == Operation::fork ? Op::create : Op::join;
        event.kind = raw(Origin::thread);
        event.peer = names.thread(line.operand);
        event.extra = raw(event.peer);
        break;
      default:
        event.op = line.operation == Operation::acquire   ? Op::acquire
                   : line.operation == Operation::release ? Op::release
                                                          : Op::block;
        event.object = names.lock(line.operand, event.site);
        if (is_first(is_declared_, raw(event.object)))
          batch_.push_back({.op = Op::declare, .thread = event.thread, .object = event.object});
    }
    batch_.push_back(event);
  }

  std::shared_ptr<File> file_;
  std::string_view rest_;
  uint64_t position_ = 0;  // the number of the line or event
  bool is_cut_off_ = false;
  std::vector<bool> is_started_;
  std::vector<bool> is_declared_;
  std::vector<Event> batch_;
};

}  // namespace

std::unique_ptr<Source> read_rapid(const Path& path) {
  std::optional<std::string> content = read_file(path, largest_file);
  if (!content && errno == EFBIG)
    throw Error("{} is larger than the 2 GiB that an STD or RapidBin trace may be", path.string());
  if (!content) throw Error("cannot read {}: {}", path.string(), std::strerror(errno));
  if (content->starts_with(std::string_view(format::magic.data(), format::magic.size()))) {
    throw Error("{} is a part of a trace: name its folder", path.string());
  }
  const bool is_binary = looks_binary(*content);
  try {
    if (!is_binary) *content = decode_text(std::move(*content));
  } catch (const Error& error) {
    throw Error("{} is not a trace: {}", path.string(), error.what());
  }
  return std::make_unique<Rapid>(std::make_shared<File>(File{path.string(), std::move(*content), is_binary}));
}

}  // namespace unknot::trace
