#include "analyzer/symbols/names.h"

#include <sys/stat.h>

#include <algorithm>
#include <charconv>

#include "analyzer/base/text.h"
#include "analyzer/symbols/atomics.h"

namespace unknot::symbols {
namespace {

constexpr size_t largest_source = 8 << 20;
constexpr size_t longest_line = 160;

bool is_library(const report::Frame& frame) {
  return starts_with_any(frame.full_file, {"/usr/include/", "/usr/lib/", "/usr/local/include/", "/rustc/"}) ||
         frame.full_file.find("/include/c++/") != std::string::npos ||
         frame.full_file.find("/include/unknot/") != std::string::npos ||
         starts_with_any(frame.function,
                         {"std::", "__gthread", "__gnu_cxx::", "unknot::sync::", "unknot_"}) ||
         frame.function == "_start" || is_runtime_library(frame.full_module) ||
         (starts_with_any(frame.full_module, {"/usr/lib", "/lib"}) &&
          frame.full_module.find(".so") != std::string::npos);
}

}  // namespace

std::string_view name_of(ObjectType type) {
  constexpr std::array names{"mutex",   "spinlock", "rwlock", "semaphore", "condition",
                             "barrier", "once",     "futex",  "memory"};
  static_assert(names.size() == raw(ObjectType::limit_));
  return names[raw(type)];
}

Names::Names(const trace::Catalog& catalog, std::vector<Path> debug_folders)
    : catalog_(catalog), debug_folders_(std::move(debug_folders)) {
  std::error_code ignored;
  working_folder_ = std::filesystem::current_path(ignored) / "";
}

Names::~Names() = default;

Binary& Names::binary(ModuleId id) {
  const trace::Module& module = catalog_.modules[id];
  std::unique_ptr<Binary>& known = binaries_[{module.path, module.build_id, module.modified}];
  if (known) return *known;
  known = std::make_unique<Binary>(module, debug_folders_);
  if (const auto& trouble = known->trouble(); trouble && !module.path.empty()) {
    remarks_.insert(
        printable(fmt::format("{} {}, so places in it are given as offsets", module.path, *trouble)));
  }
  return *known;
}

std::string Names::source_line(const std::string& file, int line, const trace::Module& module) {
  const auto [known, is_new] = sources_.try_emplace(file);
  std::vector<std::string>& lines = known->second;
  struct stat status {};
  if (is_new && stat(file.c_str(), &status) == 0 && S_ISREG(status.st_mode)) {
    if (modification_time(status) > module.modified) {
      remarks_.insert(
          printable(fmt::format("{} is newer than the program, so its lines are not shown", file)));
    } else {
      for_each_line(read_file(file, largest_source).value_or(""),
                    [&](size_t, std::string_view text) { lines.emplace_back(text); });
    }
  }
  if (line < 1 || static_cast<size_t>(line) > lines.size()) return {};
  std::string text = lines[line - 1].substr(0, longest_line);
  std::erase(text, '\r');
  std::ranges::replace(text, '\t', ' ');
  return printable(text);
}

void Names::finish(report::Frame& frame, const trace::Module& module, uint64_t offset) {
  if (frame.line == 0) frame.full_file.clear();
  frame.full_module = module.path;
  frame.module = Path(module.path).filename();
  frame.offset = offset;
  frame.is_library = is_library(frame);
  if (!frame.is_library && !frame.full_file.empty())
    frame.source = source_line(frame.full_file, frame.line, module);
  const std::string& here = working_folder_.native();
  frame.file = here.size() > 1 && frame.full_file.starts_with(here) ? frame.full_file.substr(here.size())
                                                                    : frame.full_file;
  for (std::string* text : {&frame.function, &frame.signature, &frame.file, &frame.full_file, &frame.module,
                            &frame.full_module}) {
    *text = printable(*text);
  }
}

const report::Stack& Names::stack(SiteId id) {
  const auto [known, is_new] = stacks_.try_emplace(id);
  report::Stack& stack = known->second;
  if (!is_new) return stack;
  const trace::Site& site = catalog_.sites[id];
  if (!site.label.empty()) stack.push_back({.function = "location " + printable(site.label)});
  for (const auto& [module, offset] : site.stack) {
    report::Stack& frames = frames_[{module, offset}];
    if (frames.empty()) {
      frames = binary(module).frames_at(offset);
      for (report::Frame& frame : frames) finish(frame, catalog_.modules[module], offset);
    }
    stack.insert(stack.end(), frames.begin(), frames.end());
  }
  return stack;
}

void Names::name_by_dwelling(ObjectId id, report::Object& named) {
  const trace::Object& object = catalog_.objects[id];
  const trace::Dwelling& dwelling = catalog_.dwellings.at(id);
  if (object.module != ModuleId::none) {
    const trace::Module& module = catalog_.modules[object.module];
    named.name = printable(
        fmt::format("{}+{:#x}", Path(module.path).filename().string(), object.address - module.bias));
  } else if (dwelling.stack_of != ThreadId::none) {
    const std::vector<trace::ReturnAddress>& frame = catalog_.sites[object.site].stack;
    const auto local =
        frame.empty()
            ? std::nullopt
            : binary(frame[0].module).local_at(frame[0].offset - 1, dwelling.offset, dwelling.block_size);
    named.name =
        local ? printable(*local) : fmt::format("a variable on the stack of {}", thread(dwelling.stack_of));
    if (local)
      named.origin = fmt::format("is a local variable of {}, on the stack of {}",
                                 stack(object.site).back().function, thread(dwelling.stack_of));
  } else if (const report::Frame* frame = report::user_frame(stack(object.site))) {
    const std::string place = frame->place();
    named.name = fmt::format("block@{}", place.substr(place.rfind('/') + 1));
    named.origin = fmt::format("is byte {} of the {} that {} allocated at {}{}{}", dwelling.offset,
                               counted(dwelling.block_size, "byte"), thread(dwelling.allocator), place,
                               frame->source.empty() ? "" : ": ", frame->source);
  } else {
    named.name = fmt::format("the memory at {:#x}", object.address);
  }
}

std::string Names::function_at(ModuleId module, uint64_t offset) {
  const std::string function = binary(module).frames_at(offset + 1).back().function;
  return printable(
      function.empty()
          ? fmt::format("{}+{:#x}", Path(catalog_.modules[module].path).filename().string(), offset)
          : function);
}

format::Answer Names::judge_guess(const trace::Race& race) {
  const auto code_of = [this](SiteId site) {
    const std::vector<trace::ReturnAddress>& stack = catalog_.sites[site].stack;
    return stack.empty() ? Conflict::Place{} : Conflict::Place{&binary(stack[0].module), stack[0].offset - 1};
  };
  const trace::Object& memory = catalog_.objects[race.memory];
  Conflict conflict{{code_of(race.earlier.site), code_of(race.later.site)}, {}, std::nullopt};
  if (memory.module != ModuleId::none)
    conflict.data = {&binary(memory.module), memory.address - catalog_.modules[memory.module].bias};
  if (memory.site != SiteId::none && catalog_.dwellings.at(race.memory).stack_of == ThreadId::none)
    conflict.heap = {catalog_.dwellings.at(race.memory).block_size,
                     catalog_.dwellings.at(race.memory).offset};
  return judge_atomic(conflict);
}

const report::Object& Names::object(ObjectId id) {
  if (const auto known = objects_.find(id); known != objects_.end()) return known->second;
  const trace::Object& object = catalog_.objects[id];
  report::Object named{.name = {}, .type = name_of(object.type), .id = id};
  if (const auto given = catalog_.object_names.find(id); given != catalog_.object_names.end()) {
    named.name = printable(given->second);
  } else if (object.module != ModuleId::none) {
    const uint64_t offset = object.address - catalog_.modules[object.module].bias;
    const Sought sought = object.type == ObjectType::memory     ? Sought::memory
                          : object.traits.has(Trait::annotated) ? Sought::annotated_object
                                                                : Sought::pthread_object;
    named.name = printable(binary(object.module).variable_at(offset, sought).value_or(""));
  }
  if (named.name.empty() && object.type == ObjectType::memory) name_by_dwelling(id, named);
  if (named.name.empty()) {
    const report::Frame* first = report::user_frame(stack(object.site));
    const std::string place = first != nullptr ? first->place() : "unknown";
    const trace::Module& module = catalog_.modules[object.module];
    const std::string label =
        object.module != ModuleId::none
            ? printable(fmt::format("{}+{:#x}", module.path, object.address - module.bias))
            : place;
    named.name = fmt::format("{}@{}", named.type, label.substr(label.rfind('/') + 1));
    named.origin = fmt::format("is the {} {} at {}", named.type,
                               object.traits.has(Trait::initialised) ? "initialised" : "first used", place);
    if (first != nullptr && !first->source.empty()) named.origin += ": " + first->source;
  }
  // A variable that is initialised again is still that variable.
  std::map<uint64_t, size_t>& bearers = name_bearers_[named.name];
  const size_t count = bearers
                           .try_emplace(object.module != ModuleId::none || object.type == ObjectType::memory
                                            ? object.address
                                            : ~uint64_t{raw(id)},
                                        bearers.size() + 1)
                           .first->second;
  if (count > 1 && object.type != ObjectType::memory) named.name += fmt::format("#{}", count);
  return objects_[id] = std::move(named);
}

std::string Names::thread(ThreadId id) const {
  const trace::Thread& thread = catalog_.threads[id];
  if (!thread.label.empty()) return printable(thread.label);
  return thread.name.empty() ? fmt::format("T{}", thread.number)
                             : fmt::format("T{} ({})", thread.number, printable(thread.name));
}

std::string Names::fill(std::string_view text) {
  std::string result;
  for (size_t open = 0; (open = text.find(detect::placeholder_mark)) != std::string_view::npos;) {
    result += text.substr(0, open);
    uint32_t number = 0;
    const char* close = std::from_chars(&text[open + 2], text.end(), number).ptr;
    result += text[open + 1] == 'T' ? thread(ThreadId{number}) : object(ObjectId{number}).name;
    text = {close + 1, text.end()};
  }
  return result.append(text);
}

bool Names::may_import(std::span<const std::string_view> functions) {
  for (const ModuleId id : catalog_.modules.ids()) {
    if (is_runtime_library(catalog_.modules[id].path)) continue;
    const std::vector<std::string> imports = binary(id).imports();
    if (imports.empty() || std::ranges::find_first_of(imports, functions) != imports.end()) return true;
  }
  return false;
}

}  // namespace unknot::symbols
