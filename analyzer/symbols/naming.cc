#include "analyzer/symbols/naming.h"

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

using report::Frame;
using report::Severity;
using report::Stack;

constexpr size_t most_rows = 20;
constexpr size_t most_edges = 300;

// The same wherever the program was built or loaded, and after edits outside the function.
std::string key_of(const Frame* frame) {
  if (frame == nullptr) return {};
  if (frame->line == 0)
    return frame->offset == 0 ? frame->function : fmt::format("{}+{}", frame->function, frame->offset);
  const std::string_view file = frame->file;
  return fmt::format("{}:{}:{}", file.substr(file.rfind('/') + 1), frame->function,
                     frame->line - frame->function_line);
}

std::vector<std::string> keys_outermost_first(const Stack& stack) {
  std::vector<std::string> keys;
  for (auto frame = stack.rbegin(); frame != stack.rend(); ++frame) {
    if (!frame->is_library) keys.push_back(key_of(&*frame));
  }
  return keys;
}

std::string key_of(const detect::Anchor& anchor, bool is_foreign, Names& names) {
  const Stack& stack = names.stack(anchor.site);
  if (const Frame* frame = user_frame(stack); anchor.is_loop && frame != nullptr)
    return fmt::format("{}:{}", Path(frame->file).filename().string(), frame->function);
  if (anchor.outer == SiteId::none || is_foreign) return key_of(user_frame(stack));
  const std::vector<std::string> inner = keys_outermost_first(stack);
  const std::vector<std::string> outer = keys_outermost_first(names.stack(anchor.outer));
  const auto [inner_part, outer_part] = std::ranges::mismatch(inner, outer);
  // Stacks that were too deep to keep whole have no common start.
  const auto function_of = [](const std::string& key) { return key.substr(0, key.find_last_of(":+")); };
  if (inner_part != inner.end() && outer_part != outer.end() &&
      function_of(*inner_part) == function_of(*outer_part)) {
    return *outer_part + ">" + *inner_part;
  }
  return key_of(user_frame(names.stack(anchor.outer))) + ">" + key_of(user_frame(stack));
}

std::string pattern_of(const detect::Finding& finding, bool is_foreign, Names& names) {
  std::vector<std::string> keys;
  const auto is_in_library = [&](const detect::Anchor& anchor) {
    const Frame* frame = user_frame(names.stack(anchor.site));
    return frame == nullptr || frame->is_library;
  };
  // Of a race's earlier access only the instruction is known. If that is the library's, the user's one line
  // must do.
  const bool skips_library =
      finding.rule->kind() == "data-race" && !std::ranges::all_of(finding.anchors, is_in_library);
  for (const detect::Anchor& anchor : finding.anchors) {
    if (!skips_library || !is_in_library(anchor)) keys.push_back(key_of(anchor, is_foreign, names));
  }
  std::ranges::sort(keys);
  if (!is_foreign) keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  return fmt::format("{}", fmt::join(keys, "\n"));
}

std::string fingerprint_of(std::string_view text) { return fmt::format("{:016x}", stable_hash(text)); }

std::string origin_of(ThreadId id, const model::Model& model, Names& names) {
  const trace::Catalog& catalog = model.catalog();
  const model::Thread& thread = model.threads()[id];
  const trace::Process& process = catalog.processes[catalog.threads[id].process];
  const std::string which = catalog.processes.size() > 2 ? fmt::format(" of process {}", process.pid) : "";
  if (const Frame* frame = user_frame(names.stack(thread.creation))) {
    return fmt::format("{}{}was created by {} at {}", which.substr(which.empty() ? 0 : 1),
                       which.empty() ? "" : " ", names.thread(thread.creator), frame->place());
  }
  if (catalog.is_foreign) return {};
  return catalog.threads[id].tid == process.pid ? "is the main thread" + which
                                                : "was started by the C library";
}

report::Finding name_finding(const detect::Finding& finding, const model::Model& model, Names& names) {
  report::Finding named{finding.rule, finding.severity, finding.evidence};
  std::unordered_set<ObjectId> objects{ObjectId::none};
  for (const ObjectId object : finding.objects) {
    if (objects.insert(object).second) named.objects.push_back(names.object(object));
  }
  named.message = names.fill(finding.message);
  std::unordered_set<ThreadId> threads;
  for (const detect::Step& step : finding.steps) {
    named.steps.push_back({names.thread(step.thread), names.fill(step.text), names.stack(step.site),
                           step.is_bystander, step.thread, step.site});
    const std::string origin =
        !step.is_bystander && threads.insert(step.thread).second ? origin_of(step.thread, model, names) : "";
    if (!origin.empty()) named.threads.push_back({names.thread(step.thread), origin});
  }
  named.details = finding.details;
  for (detect::Detail& detail : named.details) {
    if (auto* texts = std::get_if<std::vector<std::string>>(&detail.value)) {
      for (std::string& text : *texts) text = names.fill(text);
    }
  }
  named.dependencies = finding.dependencies;
  return named;
}

std::set<ObjectId> locks_of(const detect::Finding& finding) {
  std::set<ObjectId> locks;
  for (const detect::Dependency& dependency : finding.dependencies) locks.insert(dependency.held);
  return locks;
}

}  // namespace

std::vector<report::Finding> name_findings(std::vector<detect::Finding> findings, const model::Model& model,
                                           Names& names) {
  std::ranges::stable_sort(findings, {}, [](const detect::Finding& finding) {
    return std::pair(finding.severity, finding.evidence);
  });
  const bool is_foreign = model.catalog().is_foreign;
  std::vector<report::Finding> named;
  std::map<std::string, size_t> by_fingerprint;
  std::set<std::string> hung_patterns;
  std::set<std::set<ObjectId>> hung_locks;
  for (const detect::Finding& finding : findings) {
    const std::string pattern = pattern_of(finding, is_foreign, names);
    const std::string_view kind = finding.rule->kind();
    if (kind == "deadlock" && finding.severity == Severity::error) {
      hung_patterns.insert(pattern);
      if (!finding.dependencies.empty() && !is_foreign) hung_locks.insert(locks_of(finding));
    } else if (kind == "lock-order" || finding.rule == "misuse/exit-holding") {
      if (hung_patterns.contains(pattern) || hung_locks.contains(locks_of(finding))) continue;
    }
    // A library's own flags are none of the user's business.
    const auto is_users = [&](const detect::Step& step) {
      return !names.stack(step.site).empty() && !names.stack(step.site)[0].is_library;
    };
    if (finding.rule == "data-race/flag" && std::ranges::none_of(finding.steps, is_users)) continue;
    // Whether a cycle can close, and which way a signal was lost, may differ from run to run.
    const std::string_view family =
        kind == "misuse" || kind == "priority-inversion" || finding.anchors.empty() ? finding.rule->id : kind;
    const auto [known, is_new] =
        by_fingerprint.try_emplace(fingerprint_of(fmt::format("{}\n{}", family, pattern)), named.size());
    if (is_new) {
      named.push_back(name_finding(finding, model, names));
      named.back().fingerprint = known->first;
      if (family == "deadlock" || family == "lock-order") {
        named.back().twin_fingerprint =
            fingerprint_of(fmt::format("{}\n{}", family == "deadlock" ? "lock-order" : "deadlock", pattern));
      }
    } else if (kind == "deadlock") {
      // The same bug has caught other threads too.
      for (report::Step& step : name_finding(finding, model, names).steps) {
        step.is_bystander = true;
        named[known->second].steps.push_back(std::move(step));
      }
    }
  }
  return named;
}

std::vector<report::Contention> name_contention(const model::Model& model, Names& names) {
  std::vector<model::Contention> all;
  for (const auto& [key, contention] : model.contention()) {
    if (model.holdings()[contention.lock].role != model::Role::signal) all.push_back(contention);
  }
  std::ranges::sort(all, std::greater(), &model::Contention::total);
  std::vector<report::Contention> rows;
  std::map<std::pair<ObjectId, std::string>, size_t> indices;
  for (const model::Contention& one : all) {
    const auto [known, is_new] =
        indices.try_emplace({one.lock, key_of(user_frame(names.stack(one.site)))}, rows.size());
    if (is_new && rows.size() == 10 * most_rows) break;
    if (is_new) rows.push_back({names.object(one.lock).name, names.stack(one.site)});
    report::Contention& row = rows[known->second];
    row.count += one.count;
    row.total += one.total;
    row.longest = std::max(row.longest, one.longest);
  }
  std::ranges::stable_sort(rows, std::greater(), &report::Contention::total);
  rows.resize(std::min(rows.size(), most_rows));
  return rows;
}

report::Graph::Edge name_edge(const detect::Dependency& edge, std::optional<Severity> severity,
                              Names& names) {
  const Frame* frame = user_frame(names.stack(edge.site));
  const std::string place = frame != nullptr ? frame->place() : "";
  return {names.object(edge.held).name, names.object(edge.wanted).name,
          fmt::format("{} at {}", names.thread(edge.thread), place.substr(place.rfind('/') + 1)), severity};
}

report::Graph name_graph(const model::Model& model, const std::vector<report::Finding>& findings,
                         Names& names) {
  report::Graph graph;
  std::unordered_set<uint64_t> drawn;
  const auto add = [&](const detect::Dependency& edge, std::optional<Severity> severity) {
    if (drawn.insert(pair_key(edge.held, edge.wanted)).second)
      graph.edges.push_back(name_edge(edge, severity, names));
  };
  for (const report::Finding& finding : findings) {
    for (const detect::Dependency& edge : finding.dependencies) add(edge, finding.severity);
  }
  const auto is_lock = [&](ObjectId object) { return model.holdings()[object].role == model::Role::lock; };
  for (const model::LockGraph::Edge& edge : model.lock_graph().edges()) {
    if (edge.is_bypass() || !is_lock(edge.from) || !is_lock(edge.to)) continue;
    if (graph.edges.size() < most_edges) {
      add({edge.from, edge.to, edge.thread, edge.site}, std::nullopt);
    } else if (!drawn.contains(pair_key(edge.from, edge.to))) {
      ++graph.left_out;
    }
  }
  return graph;
}

}  // namespace unknot::symbols
