#include "runtime/trace/inheritance.h"

#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

#include "runtime/support/environment.h"
#include "runtime/support/system.h"
#include "runtime/trace/store.h"

namespace unknot::trace::inheritance {
namespace {

using support::value_in;

constexpr std::string_view preload_variable = "LD_PRELOAD";
constexpr std::string_view prefix = "UNKNOT_";
// Set where the parent's environment for the child had none of our variables.
constexpr const char* added_entry = "UNKNOT_ADDED=1";

constinit bool settled = false;
constinit support::Path library;
constinit support::Path trace_entry;
constinit support::Text<64> session_entry;
constinit std::array<const char*, 16> options{};  // our other variables, as the process got them

size_t count(const char* const* environment) {
  size_t entries = 0;
  while (environment != nullptr && environment[entries] != nullptr) ++entries;
  return entries;
}

bool is_ours(const char* entry) { return std::string_view(entry).starts_with(prefix); }

bool is_option(const char* entry) {
  return is_ours(entry) && value_in(entry, format::trace_variable) == nullptr &&
         value_in(entry, format::session_variable) == nullptr && std::string_view(entry) != added_entry;
}

// The next library of an LD_PRELOAD value, which it takes off the front.
std::string_view take_library(std::string_view& list) {
  const std::string_view first(list.data(), std::min(list.find_first_of(": "), list.size()));
  list.remove_prefix(std::min(first.size() + 1, list.size()));
  return first;
}

std::string_view file_name(std::string_view path) {
  path.remove_prefix(path.rfind('/') + 1);
  return path;
}

bool is_this_library(std::string_view path) { return file_name(path) == file_name(library.view()); }

// Our library by its absolute path, and then the others of `preloads`. Returns the entry.
char* write_preloads(char* out, std::string_view preloads, bool with_ours) {
  char* end = std::copy(preload_variable.begin(), preload_variable.end(), out);
  char separator = '=';
  const auto add = [&](std::string_view path) {
    *end++ = separator;
    end = std::copy(path.begin(), path.end(), end);
    separator = ':';
  };
  if (with_ours) add(library.view());
  while (!preloads.empty()) {
    if (const std::string_view path = take_library(preloads); !path.empty() && !is_this_library(path))
      add(path);
  }
  *end = '\0';
  return separator == '=' ? nullptr : out;
}

std::string_view preloads_in(const char* const* environment) {
  const char* value = support::variable(environment, preload_variable);
  return value != nullptr ? value : "";
}

bool preloads_us(const char* const* environment) {
  for (std::string_view list = preloads_in(environment); !list.empty();) {
    if (take_library(list) == library.view()) return true;
  }
  return false;
}

size_t pointers_needed(const char* const* environment) { return count(environment) + options.size() + 5; }

void hide(std::span<const char*> scratch) {
  const char** out = scratch.data();
  for (const char* entry : std::span(environ, count(environ))) {
    if (const char* preloads = value_in(entry, preload_variable)) {
      entry = write_preloads(reinterpret_cast<char*>(&scratch[pointers_needed(environ)]), preloads, false);
    }
    if (entry != nullptr && !is_ours(entry)) *out++ = entry;
  }
  environ = const_cast<char**>(scratch.data());
}

}  // namespace

void settle() {
  dl_find_object self{};
  if (_dl_find_object(&library, &self) != 0) return;
  support::append_absolute(library, self.dlfo_link_map->l_name);
  trace_entry << format::trace_variable << "=" << store::folder();
  session_entry << format::session_variable << "=" << store::header->session;
  bool was_added = false;
  size_t kept = 0;
  for (const char* entry : std::span(environ, count(environ))) {
    was_added |= std::string_view(entry) == added_entry;
    if (is_option(entry) && kept < options.size()) options[kept++] = entry;
  }
  settled = true;
  if (!was_added && !store::started_here()) return;
  // A copy, because some programs find the auxiliary vector behind the first environment.
  const size_t room = room_for(environ);
  auto* pages = static_cast<const char**>(support::map_pages(room * sizeof(char*)));
  if (pages == nullptr) return;
  if (was_added) {
    hide({pages, room});
  } else {
    environ = const_cast<char**>(amend(environ, format::BirthId::none, {pages, room}));
  }
}

size_t room_for(const char* const* environment) {
  const size_t text = sizeof session_entry + preload_variable.size() + library.view().size() +
                      preloads_in(environment).size() + 4;
  return pointers_needed(environment) + text / sizeof(char*) + 1;
}

char* const* amend(const char* const* environment, format::BirthId birth, std::span<const char*> scratch) {
  const bool is_own = birth == format::BirthId::none;
  const char* session = support::variable(environment, format::session_variable);
  std::string_view digits = session != nullptr ? session : "";
  if (!settled ||
      (!is_own && session != nullptr && support::take_number(digits, 10) != store::header->session)) {
    return const_cast<char* const*>(environment);
  }
  auto* with_birth = new (&scratch[pointers_needed(environment)]) auto(session_entry);
  if (!is_own) *with_birth << ":" << raw(birth);
  const bool keeps_preloads = preloads_us(environment);
  const char** out = scratch.data();
  for (const char* entry : std::span(environment, count(environment))) {
    const bool is_replaced = (is_ours(entry) && !is_option(entry)) ||
                             (!keeps_preloads && value_in(entry, preload_variable) != nullptr);
    if (!is_replaced) *out++ = entry;
  }
  if (!keeps_preloads)
    *out++ = write_preloads(reinterpret_cast<char*>(with_birth + 1), preloads_in(environment), true);
  *out++ = trace_entry.c_str();
  *out++ = with_birth->c_str();
  if (!is_own && session == nullptr) {
    *out++ = added_entry;
    out =
        std::copy_if(options.begin(), options.end(), out, [](const char* entry) { return entry != nullptr; });
  }
  *out = nullptr;
  return const_cast<char* const*>(scratch.data());
}

size_t room_for_command(const char* command) {
  if (!settled || command == nullptr ||
      (preloads_us(environ) && support::variable(environ, format::session_variable) != nullptr)) {
    return 0;
  }
  size_t quoted = library.view().size() + trace_entry.view().size() + session_entry.view().size();
  for (const char* entry : options) quoted += entry != nullptr ? std::strlen(entry) + 1 : 0;
  return 4 * quoted + std::strlen(command) + 128;
}

const char* amend_command(const char* command, std::span<char> scratch) {
  if (scratch.empty()) return command;
  char* out = scratch.data();
  const auto add = [&out](std::string_view text) { out = std::copy(text.begin(), text.end(), out); };
  const auto add_quoted = [&](std::string_view text) {
    add("'");
    for (const char& letter : text) add(letter == '\'' ? "'\\''" : std::string_view(&letter, 1));
    add("'");
  };
  add("export LD_PRELOAD=");
  add_quoted(library.view());
  add("\"${LD_PRELOAD:+:$LD_PRELOAD}\"");
  const auto add_entry = [&](const char* entry) {
    if (entry == nullptr) return;
    add(" ");
    add_quoted(entry);
  };
  for (const char* entry : {trace_entry.c_str(), session_entry.c_str(), added_entry}) add_entry(entry);
  for (const char* entry : options) add_entry(entry);
  add("; ");
  add(command);
  *out = '\0';
  return scratch.data();
}

}  // namespace unknot::trace::inheritance
