#include "analyzer/grade/sandbox/sandbox.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/grade/sandbox/child.h"
#include "analyzer/grade/sandbox/warden.h"
#include "analyzer/launch/preload.h"

namespace unknot::grade {
namespace {

namespace fs = std::filesystem;

constexpr const char* program_folder = "/unknot";

// Of /etc, only what compilers and the loader read.
constexpr std::array system_paths{"/usr",
                                  "/bin",
                                  "/sbin",
                                  "/lib",
                                  "/lib32",
                                  "/lib64",
                                  "/etc/ld.so.cache",
                                  "/etc/alternatives",
                                  "/etc/ld.so.conf",
                                  "/etc/ld.so.conf.d"};

File executable_at(const Path& path) {
  std::optional<std::string> content = read_file(path, size_t{1} << 30);
  if (!content) throw Error("cannot read {}: {}", path.string(), std::strerror(errno));
  return {std::move(*content), File::Kind::executable};
}

// Root's jobs run as a user who owns nothing, and for whom bubblewrap cannot mount in a closed folder.
bool is_out_of_reach(const Path& path) {
  for (Path above = path.parent_path(); geteuid() == 0 && above != "/"; above = above.parent_path())
    if ((fs::status(above).permissions() & fs::perms::others_exec) == fs::perms::none) return true;
  return false;
}

}  // namespace

Tree own_programs() {
  return {{"unknot", executable_at("/proc/self/exe")},
          {"libunknot.so", executable_at(launch::Preload().library())}};
}

Tree own_headers() {
  const Path folder = fs::canonical("/proc/self/exe").parent_path();
  Tree headers;
  for (const Path& include : {folder / "include/unknot", folder.parent_path() / "include/unknot"})
    if (headers.empty() && exists(include))
      lay_over(headers, read_tree(fs::canonical(include), 16 << 20), "unknot");
  return headers;
}

Sandbox::Sandbox(Options options) : options_(std::move(options)) {
  try {
    if (options_.isolates) {
      bubblewrap_ = launch::on_path("bwrap");
      if (!bubblewrap_.has_parent_path()) throw Error("bwrap is not installed; its package is bubblewrap");
      bubblewrap_help_ = run_child({{bubblewrap_, "--help"}}).output;
    } else {
      // A copy, since root's folders are closed to the user that jobs run as.
      const Path& folder =
          geteuid() == 0 ? program_folder_.emplace("/tmp").path() : program_folder_.emplace().path();
      write_tree(programs_, folder);
      chmod(folder.c_str(), 0755);
    }
    const JobResult trial = run({{"unknot", "--version"}});
    if (!trial.has_succeeded()) throw Error("{}", trimmed(content_of(trial.out, "stderr")));
  } catch (const Error& error) {
    if (!options_.isolates) throw;
    throw Error(
        "cannot make a sandbox: {}. It needs bubblewrap 0.5 or later, and user namespaces for ordinary "
        "users. "
        "On a machine that is thrown away afterwards, --no-sandbox does without",
        error.what());
  }
}

Words Sandbox::bubblewrap_command(const Limits& limits) const {
  Words words{bubblewrap_,  "--unshare-all", "--unshare-user", "--die-with-parent",
              "--as-pid-1", "--new-session", "--cap-drop",     "ALL",
              "--hostname", "sandbox"};
  const auto add = [&](const Words& more) { words.insert(words.end(), more.begin(), more.end()); };
  const auto knows = [&](const char* option) { return bubblewrap_help_.find(option) != std::string::npos; };
  if (knows("--disable-userns")) add({"--disable-userns"});
  add({"--proc", "/proc", "--dev", "/dev"});
  for (const char* folder : {"/tmp", "/dev/shm", "/job", "/job/out"}) {
    // The warden enforces the limit. This is a backstop, far enough beyond it that an excess still shows once
    // unknot has removed its own files.
    if (knows("--size")) add({"--size", std::to_string(2 * limits.disk())});
    add({"--tmpfs", folder});
  }
  std::vector<Path> visible = options_.visible;
  for (const char* path : system_paths) {
    std::error_code error;
    if (fs::is_symlink(path, error) && !lies_below(path, "/etc")) {
      add({"--symlink", fs::read_symlink(path), path});
    } else if (fs::exists(path, error)) {
      visible.emplace_back(path);
    }
  }
  for (const Path& path : visible) add({"--ro-bind", path, path});
  std::vector<Path> secrets = options_.secret;
  std::ranges::sort(secrets);
  std::vector<Path> covered;
  for (const Path& secret : secrets) {
    if (std::ranges::any_of(covered, [&](const Path& cover) { return lies_below(secret, cover); })) continue;
    for (const Path& path : visible) {
      const Path real = fs::canonical(path);
      if (!lies_below(secret, real) || is_out_of_reach(secret)) continue;
      const Path inside = path / secret.lexically_relative(real);
      add(is_directory(secret) ? Words{"--tmpfs", inside, "--remount-ro", inside}
                               : Words{"--ro-bind", "/dev/null", inside});
      covered.push_back(secret);
    }
  }
  int descriptor = warden_output;
  for (const auto& [name, file] : programs_)
    add({"--perms", "0555", "--file", std::to_string(++descriptor), joined(program_folder, name)});
  add({"--remount-ro", "/dev", "--remount-ro", "/", "--chdir", "/job"});
  return words;
}

JobResult Sandbox::run(const Job& job) const {
  const std::string programs = program_folder_ ? program_folder_->path().string() : program_folder;
  std::map<std::string, std::string> variables = options_.environment;
  variables.insert({{"PATH", "/usr/local/bin:/usr/bin:/bin"}, {"LANG", "C.UTF-8"}, {"TZ", "UTC"}});
  variables["PATH"].insert(0, programs + ':');
  if (program_folder_) variables.emplace("TMPDIR", program_folder_->path().parent_path());
  Words environment;
  for (const auto& [name, value] : variables) environment.push_back(fmt::format("{}={}", name, value));

  std::vector<Descriptor> files;
  files.push_back(memory_file(pack_job(job)));
  files.push_back(memory_file());
  Child child{.command = options_.isolates ? bubblewrap_command(job.limits) : Words(),
              .environment = environment,
              .gives_up_root = true,
              .patience = longest_wait_for(job.limits) + Seconds(60)};
  child.command.insert(child.command.end(), {joined(programs, "unknot"), warden_command});
  if (options_.isolates)
    for (const auto& [name, file] : programs_) files.push_back(memory_file(file.content));
  for (const Descriptor& file : files) child.descriptors.push_back(file.get());
  const ChildResult result = run_child(child);
  if (result.status == 0) return unpack_result(files[1]);
  if (result.errors.empty()) throw Error("the sandbox ended with status {}", result.status);
  throw Error("{}", trimmed(result.errors));
}

}  // namespace unknot::grade
