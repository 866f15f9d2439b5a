#pragma once

#include <fmt/format.h>

#include <stdexcept>

namespace unknot {

// unknot cannot do its job. The message is for the user, and names the cause.
class Error : public std::runtime_error {
 public:
  template <typename... Arguments>
  explicit Error(fmt::format_string<Arguments...> text, Arguments&&... arguments)
      : std::runtime_error(fmt::format(text, std::forward<Arguments>(arguments)...)) {}
};

}  // namespace unknot
