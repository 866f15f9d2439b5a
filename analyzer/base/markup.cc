#include "analyzer/base/markup.h"

#include "analyzer/base/text.h"

namespace unknot {
namespace {

std::string escaped(std::string_view text, std::string_view tab, std::string_view line_end) {
  std::string result;
  for (;;) {
    const size_t special = text.find_first_of("&<>\"'\t\n");
    result += printable(text.substr(0, special));
    if (special == std::string_view::npos) return result;
    switch (text[special]) {
      case '&': result += "&amp;"; break;
      case '<': result += "&lt;"; break;
      case '>': result += "&gt;"; break;
      case '"': result += "&quot;"; break;
      case '\'': result += "&#39;"; break;
      case '\t': result += tab; break;
      default: result += line_end;
    }
    text.remove_prefix(special + 1);
  }
}

}  // namespace

std::string markup_text(std::string_view text) { return escaped(text, "\t", "\n"); }
std::string markup_attribute(std::string_view text) { return escaped(text, "&#9;", "&#10;"); }

}  // namespace unknot
