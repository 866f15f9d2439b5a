// --man-page and --bash-completion. A header, because CLI11 is too slow to compile once more.
#pragma once

#include <CLI/CLI.hpp>

#include "analyzer/integration/manual.h"

namespace unknot::cli {

inline integration::Command describe(const CLI::App& app) {
  integration::Command command{app.get_name(), app.get_description(), app.get_footer()};
  for (const CLI::Option* option : app.get_options()) {
    if (option->get_group().empty()) continue;
    integration::Option& described = command.options.emplace_back();
    for (const std::string& name : option->get_snames()) described.names.push_back("-" + name);
    for (const std::string& name : option->get_lnames()) described.names.push_back("--" + name);
    if (described.names.empty()) described.names.push_back(option->get_name());
    described.description = option->get_description();
    if (option->get_items_expected_min() == 0) continue;
    // What the checks say of themselves follows a colon.
    const std::string type = option->get_type_name();
    const size_t choices = type.find('{');
    described.value = choices != std::string::npos ? type.substr(choices, type.find('}') + 1 - choices)
                                                   : type.substr(0, type.find(':'));
    if (described.value.empty()) described.value = "VALUE";
  }
  for (const CLI::App* inner : app.get_subcommands({})) {
    if (!inner->get_group().empty()) command.commands.push_back(describe(*inner));
  }
  return command;
}

inline void add_manual_options(CLI::App& app) {
  const auto add = [&app](const char* name, auto render, const char* description) {
    const auto print = [&app, render] {
      std::fputs(render(describe(app)).c_str(), stdout);
      throw CLI::Success();
    };
    app.add_flag_callback(name, print, description);
  };
  add("--man-page", integration::man_page, "Print the man page");
  add("--bash-completion", integration::bash_completion, "Print the completion script for bash");
}

}  // namespace unknot::cli
