// Text from outside, made fit to stand in XML or HTML.
#pragma once

#include <string>
#include <string_view>

namespace unknot {

// For an element's content. Tabs and line ends stay; the rest is made printable(), because XML has no way
// to write most control characters, and a parser rejects the whole file for one stray byte.
std::string markup_text(std::string_view text);

// For an attribute's value, in either kind of quotes. A parser would turn plain tabs and line ends into
// spaces there, so they become references.
std::string markup_attribute(std::string_view text);

}  // namespace unknot
