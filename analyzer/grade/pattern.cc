#include "analyzer/grade/pattern.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include <array>

#include "analyzer/base/error.h"

namespace unknot::grade {
namespace {

std::string message_of(int error) {
  std::array<PCRE2_UCHAR, 256> text{};
  pcre2_get_error_message(error, text.data(), text.size());
  return reinterpret_cast<const char*>(text.data());
}

}  // namespace

Pattern::Pattern(std::string_view source) : source_(source) {
  int error = 0;
  PCRE2_SIZE place = 0;
  code_.reset(pcre2_compile(reinterpret_cast<PCRE2_SPTR>(source_.c_str()), source_.size(),
                            PCRE2_UTF | PCRE2_MATCH_INVALID_UTF, &error, &place, nullptr),
              pcre2_code_free);
  if (!code_) throw Error("{}, at character {}", message_of(error), place);
}

std::vector<std::string> Pattern::find_in(std::string_view text) const {
  constexpr uint32_t most_kibibytes = 256 << 10;
  const std::unique_ptr<pcre2_match_data, void (*)(pcre2_match_data*)> match(
      pcre2_match_data_create_from_pattern(code_.get(), nullptr), pcre2_match_data_free);
  const std::unique_ptr<pcre2_match_context, void (*)(pcre2_match_context*)> context(
      pcre2_match_context_create(nullptr), pcre2_match_context_free);
  pcre2_set_heap_limit(context.get(), most_kibibytes);
  const int count = pcre2_match(code_.get(), reinterpret_cast<PCRE2_SPTR>(text.empty() ? "" : text.data()),
                                text.size(), 0, 0, match.get(), context.get());
  if (count == PCRE2_ERROR_NOMATCH) return {};
  if (count < 0) throw Error("the search for {} was given up: {}", source_, message_of(count));
  std::vector<std::string> groups(pcre2_get_ovector_count(match.get()));
  const PCRE2_SIZE* bounds = pcre2_get_ovector_pointer(match.get());
  for (size_t i = 0; i < static_cast<size_t>(count); ++i)
    if (bounds[2 * i] != PCRE2_UNSET)
      groups[i] = text.substr(bounds[2 * i], bounds[2 * i + 1] - bounds[2 * i]);
  return groups;
}

}  // namespace unknot::grade
