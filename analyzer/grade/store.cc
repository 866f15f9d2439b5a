#include "analyzer/grade/store.h"

#include <fcntl.h>
#include <sys/file.h>

#include <algorithm>
#include <cstring>
#include <nlohmann/json.hpp>

#include "analyzer/base/text.h"

namespace unknot::grade {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Fault, reason, message, rule, schedule)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TestResult, key, faults, doubts, remarks, coverage, is_provisional,
                                   details, report, replay)

namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr int schema = 1;
constexpr const char* record_file = "record.json";
constexpr const char* lock_folder = ".unknot-grade";

Descriptor lock(const Path& folder, const std::string& name, int kind) {
  const Path path = folder / lock_folder / name;
  Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  if (!file) throw Error("cannot write {}: {}", path.string(), std::strerror(errno));
  // Some file systems of clusters have no locks, which is no reason to refuse them.
  if (flock(file.get(), kind | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    throw Error("another unknot grade is writing to {}", folder.string());
  return file;
}

Names files_of(const TestResult& result) {
  Names names{result.details, result.report, result.replay};
  for (const Fault& fault : result.faults) names.insert(fault.schedule);
  names.erase("");
  return names;
}

}  // namespace

Store::Store(const Path& folder, std::optional<Shard> shard) {
  std::error_code error;
  for (const char* name :
       {"grades.json", "grades.csv", "junit.xml", "summary.txt", "class.html", "students", "reference"}) {
    // In this order, as another shard may be making both.
    if (fs::exists(folder / name, error) && !fs::exists(folder / lock_folder, error))
      throw Error("{} is there already, and was not written by unknot grade; name another folder",
                  (folder / name).string());
  }
  fs::create_directories(folder / lock_folder, error);
  if (error) throw Error("cannot make {}: {}", folder.string(), error.message());
  folder_ = fs::canonical(folder);
  locks_.push_back(lock(folder, "all", shard ? LOCK_SH : LOCK_EX));
  if (shard) locks_.push_back(lock(folder, fmt::format("{}-of-{}", shard->number, shard->count), LOCK_EX));
}

std::string Store::folder_for(const std::string& id) {
  constexpr size_t longest = 100;
  size_t length = std::min(id.size(), longest);
  while (length > 0 && (id[length] & 0xc0) == 0x80) --length;
  std::string name = id.substr(0, length);
  // What Windows forbids as well, since feedback gets copied there.
  std::ranges::replace_if(
      name, [](char letter) { return std::strchr("/\\:*?\"<>|", letter) != nullptr; }, '_');
  if (starts_with_any(name, {".", "-"})) name[0] = '_';
  return "students/" + (name == id ? name : name + '_' + Digest().add(id).finish().substr(0, 12));
}

void Store::load(Grade& grade, const Words& keys) const {
  grade.tests.assign(keys.size(), {});
  const Path folder = folder_ / grade.folder;
  const std::optional<std::string> text = read_file(folder / record_file);
  if (!text) return;
  try {
    const Json record = Json::parse(*text);
    if (record.at("schema") > schema)
      throw Error("{} was written by a later unknot", (folder / record_file).string());
    grade.notes = record.at("notes").get<Words>();
    for (const TestResult& result : record.at("tests").get<std::vector<TestResult>>()) {
      const auto key = std::ranges::find(keys, result.key);
      const auto is_there = [&](const std::string& name) {
        return base_name(name) == name && exists(folder / name);
      };
      if (key != keys.end() && std::ranges::all_of(files_of(result), is_there))
        grade.tests[key - keys.begin()] = result;
    }
  } catch (const Json::exception&) {
    // As after a loss of power. The student is graded again.
    grade.tests.assign(keys.size(), {});
  }
}

void Store::save(const Grade& grade, const Tree& files) const {
  const Path folder = folder_ / grade.folder;
  fs::create_directories(folder);
  for (const auto& [name, file] : files) write_file(folder / name, file.content);
  Json tests = Json::array();
  Names named;
  for (const TestResult& result : grade.tests) {
    if (!result.key.empty()) tests.push_back(result);
    named.merge(files_of(result));
  }
  const Json record{{"schema", schema}, {"id", grade.student.id}, {"notes", grade.notes}, {"tests", tests}};
  replace_file(folder / record_file, record.dump(2, ' ', false, Json::error_handler_t::replace) + '\n');
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (starts_with_any(name, {"test-", "test.", "build.txt"}) && !named.contains(name))
      fs::remove(entry.path());
  }
}

}  // namespace unknot::grade
