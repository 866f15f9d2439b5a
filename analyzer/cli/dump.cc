// `unknot dump`: a line an event, as "THREAD OP [OBJECT] [details] [at PLACE]".
#include <cstring>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"
#include "analyzer/cli/reporter.h"
#include "analyzer/symbols/names.h"
#include "analyzer/trace/rapid.h"

namespace unknot::cli {
namespace {

using trace::Event;

constexpr std::array op_names{"",         "process", "module",  "site",   "start",   "finish",  "create",
                              "created",  "join",    "detach",  "cancel", "name",    "reap",    "exit",
                              "schedule", "declare", "destroy", "block",  "acquire", "give-up", "release",
                              "wait",     "wake",    "signal",  "arrive", "depart",  "fault",   "await",
                              "unseen",   "read",    "write",   "race",   "patched", "step"};
static_assert(op_names.size() == raw(Op::limit_));

constexpr std::array origin_names{"unknown", "thread", "fork", "exec", "spawn"};
static_assert(origin_names.size() == raw(Origin::limit_));

constexpr std::array fault_names{"unlock-unlocked",   "unlock-refused", "wait-without-mutex", "wait-refused",
                                 "use-after-destroy", "relock-refused", "joined-twice",       "join-refused"};
static_assert(fault_names.size() == raw(format::Fault::limit_));

constexpr std::array flag_names =
    std::to_array<std::pair<Flag, std::string_view>>({{Flag::shared, "shared"},
                                                      {Flag::tried, "try"},
                                                      {Flag::timed, "timed"},
                                                      {Flag::all, "all"},
                                                      {Flag::failed, "failed"},
                                                      {Flag::cancelled, "cancelled"},
                                                      {Flag::requested, "requested"},
                                                      {Flag::resumed, "resumed"},
                                                      {Flag::detached, "detached"}});

std::string scheduling_text(format::Scheduling change) {
  const auto part = [](const char* name, uint8_t value, int bias) {
    return value != format::Scheduling::unchanged ? fmt::format(" {}={}", name, value - bias) : "";
  };
  return part("policy", change.policy, 0) + part("priority", change.priority, 0) +
         part("nice", change.biased_nice, format::Scheduling::nice_bias);
}

std::string details_of(const Event& event, const trace::Catalog& catalog) {
  const trace::Thread& thread = catalog.threads[event.thread];
  const trace::Object& object = catalog.objects[event.object];
  switch (event.op) {
    case Op::start:
      if (catalog.is_foreign) return {};
      return fmt::format(" by={} pid={} tid={} program={}", origin_names[event.kind],
                         catalog.processes[thread.process].pid, thread.tid,
                         printable(catalog.processes[thread.process].program));
    case Op::create: return fmt::format(" by={}", origin_names[event.kind]);
    case Op::created:
    case Op::reap: return event.value != 0 ? fmt::format(" pid={}", event.value) : "";
    case Op::schedule:
      return (event.value != 0 ? fmt::format(" tid={}", event.value) : "") +
             scheduling_text(format::Scheduling::unpack(event.extra));
    case Op::declare:
      return fmt::format(" type={} address={:#x} count={}", symbols::name_of(object.type), object.address,
                         object.count);
    case Op::race: return fmt::format(" address={:#x}", event.value);
    case Op::patched: return fmt::format(" hooked={} accesses={}", event.value, event.extra);
    case Op::fault: return fmt::format(" {}", fault_names[event.kind]);
    case Op::read:
    case Op::write: return fmt::format(" V{}", event.value);
    default: return {};
  }
}

std::string line_of(const Event& event, const trace::Catalog& catalog, symbols::Names& names) {
  std::string line = fmt::format("{} {}", names.thread(event.thread), op_names[raw(event.op)]);
  if (event.object != ObjectId::none && event.op != Op::schedule)
    line += " " + names.object(event.object).name;
  if (event.peer != ThreadId::none) line += " " + names.thread(event.peer);
  line += details_of(event, catalog);
  for (const auto& [flag, name] : flag_names) {
    if (event.flags.has(flag)) line += fmt::format(" {}", name);
  }
  if (event.time != 0 && event.op != Op::declare)
    line += fmt::format(" time={}.{:09}", event.time / 1'000'000'000, event.time % 1'000'000'000);
  if (const report::Frame* frame = user_frame(names.stack(event.site))) line += " at " + frame->place();
  return line + '\n';
}

std::unique_ptr<trace::Source> open_trace(const Path& path) {
  if (std::error_code ignored; !is_directory(path, ignored)) return trace::read_rapid(path);
  auto recording = std::make_unique<trace::Recording>(path);
  if (!recording->folder().is_live()) recording->settle();
  return recording;
}

}  // namespace

int dump(const Path& trace) {
  // A first pass, because a site or a name may be defined after its first use.
  const std::unique_ptr<trace::Source> first = open_trace(trace);
  while (!first->read().empty()) {
  }
  const std::unique_ptr<trace::Source> source = first->reread();
  symbols::Names names(source->catalog(), {});
  for (auto events = source->read(); !events.empty(); events = source->read()) {
    for (const Event& event : events) std::fputs(line_of(event, source->catalog(), names).c_str(), stdout);
  }
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
    throw Error("cannot write the events: {}", std::strerror(errno));
  const std::vector<std::string> gaps = first->gaps();
  for (const std::string& gap : gaps) say(gap);
  return gaps.empty() ? 0 : status::failed;
}

}  // namespace unknot::cli
