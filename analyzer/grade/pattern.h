// A regular expression in Perl's syntax, through PCRE2, which bounds the effort that hostile text can cause.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

struct pcre2_real_code_8;

namespace unknot::grade {

class Pattern {
 public:
  explicit Pattern(std::string_view source);  // throws if it is malformed

  // The first match and then its groups; empty if there is none. Throws if the search is given up.
  std::vector<std::string> find_in(std::string_view text) const;
  bool is_in(std::string_view text) const { return !find_in(text).empty(); }

  const std::string& source() const { return source_; }

 private:
  std::string source_;
  std::shared_ptr<pcre2_real_code_8> code_;
};

}  // namespace unknot::grade
