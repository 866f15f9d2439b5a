#include "analyzer/grade/autograder.h"

#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/grade/sandbox/sandbox.h"

namespace unknot::grade {
namespace {

constexpr uint64_t largest_file = 256 << 20;

// Gradescope runs this once, as root, to make its image.
constexpr const char* setup_script = R"sh(#!/bin/sh
set -eu
cd "$(dirname "$0")"
apt-get update
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends g++ make cmake python3 \
  libarchive13 libdw1 libnettle8 libpcre2-8-0 libunwind8 libyaml-0-2
for library in lib/*; do
  ldconfig -p | grep -qF "${library#lib/} " || cp "$library" /usr/local/lib/
done
ldconfig
chmod +x bin/unknot
# Better to fail here, where the instructor looks, than on the first student.
bin/unknot grade "assignment/$(cat rubric-name)" --check --no-sandbox
)sh";

// Its containers cannot hold a sandbox, and each grades one submission. That runs as nobody, to whom the
// rubric and the results are closed.
constexpr const char* grading_script = R"sh(#!/bin/sh
set -eu
root=${AUTOGRADER_ROOT:-/autograder}
mkdir -p "$root/results"
chmod 700 "$root/source" "$root/results"
chmod +x "$root/source/bin/unknot"
"$root/source/bin/unknot" grade "$root/source/assignment/$(cat "$root/source/rubric-name")" "$root/submission" \
  --one --no-sandbox --no-reference -o "$root/results/graded" --gradescope "$root/results/results.json" >/dev/null
)sh";

File file_at(const Path& path) {
  std::optional<std::string> content = read_file(path, largest_file);
  if (!content) throw Error("cannot read {}: {}", path.string(), std::strerror(errno));
  return {std::move(*content), access(path.c_str(), X_OK) == 0 ? File::Kind::executable : File::Kind::plain};
}

// Those of our libraries whose versions differ from one distribution to the next.
Tree rare_libraries() {
  // The runtime opens this one by name, so it is not among ours until now.
  dlopen("libZydis.so.4.0", RTLD_LAZY);
  std::vector<Path> loaded;
  dl_iterate_phdr(
      [](dl_phdr_info* module, size_t, void* paths) {
        static_cast<std::vector<Path>*>(paths)->emplace_back(module->dlpi_name);
        return 0;
      },
      &loaded);
  Tree libraries;
  for (const Path& path : loaded)
    if (starts_with_any(path.filename().native(), {"libfmt", "libtomlplusplus", "libZy"}))
      libraries[path.filename()] = file_at(path);
  return libraries;
}

}  // namespace

Tree autograder_for(const Rubric& rubric) {
  const std::string rubric_name = rubric.path.filename();
  Tree zip{{"setup.sh", {setup_script, File::Kind::executable}},
           {"run_autograder", {grading_script, File::Kind::executable}},
           {"rubric-name", {rubric_name}},
           {joined("assignment", rubric_name), file_at(rubric.path)}};
  for (const std::string& name : rubric.named_paths) {
    const Path relative = Path(name).lexically_normal();
    if (relative.is_absolute() || *relative.begin() == "..")
      throw Error("{} must be in the rubric's folder, and named relative to it, to go into the zip", name);
    const Path path = std::filesystem::canonical(rubric.path.parent_path() / relative);
    const std::string place = fmt::format("assignment/{}", fmt::join(parts_of(relative.native()), "/"));
    lay_over(zip, is_directory(path) ? read_tree(path, largest_file) : Tree{{"", file_at(path)}}, place);
  }
  lay_over(zip, own_programs(), "bin");
  lay_over(zip, own_headers(), "include");
  lay_over(zip, rare_libraries(), "lib");
  return zip;
}

}  // namespace unknot::grade
