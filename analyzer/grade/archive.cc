#include "analyzer/grade/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <clocale>

namespace unknot::grade {
namespace {

// libarchive converts names to the thread's locale, and loses those that the locale cannot spell.
class InUtf8 {
 public:
  InUtf8() : before_(uselocale(utf8())) {}
  ~InUtf8() { uselocale(before_); }
  InUtf8(const InUtf8&) = delete;
  InUtf8& operator=(const InUtf8&) = delete;

 private:
  static locale_t utf8() {
    static const locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    return locale;
  }

  locale_t before_;
};

// A name in a zip that is not UTF-8 is in the code page of DOS, by the format's own rule.
std::string zip_name(std::string name) {
  std::ranges::replace(name, '\\', '/');
  if (mbstowcs(nullptr, name.c_str(), 0) != static_cast<size_t>(-1)) return name;
  iconv_t converter = iconv_open("UTF-8", "CP437");
  if (reinterpret_cast<intptr_t>(converter) == -1) return name;
  std::string result(3 * name.size(), '\0');
  char* in = name.data();
  char* out = result.data();
  size_t in_left = name.size();
  size_t out_left = result.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  return result.substr(0, result.size() - out_left);
}

std::string error_of(archive* source) {
  const char* text = archive_error_string(source);
  return text != nullptr ? text : "it is damaged";
}

}  // namespace

ArchiveReader::ArchiveReader(std::string name)
    : name_(std::move(name)), archive_(archive_read_new(), archive_read_free) {
  // Not "all": some formats read files that the archive names, and some filters start programs.
  for (const auto support :
       {archive_read_support_format_zip, archive_read_support_format_tar, archive_read_support_format_7zip,
        archive_read_support_format_rar, archive_read_support_format_rar5, archive_read_support_filter_gzip,
        archive_read_support_filter_bzip2, archive_read_support_filter_xz, archive_read_support_filter_zstd})
    support(archive_.get());
}

ArchiveReader::ArchiveReader(const Descriptor& file, std::string name) : ArchiveReader(std::move(name)) {
  lseek(file.get(), 0, SEEK_SET);
  if (archive_read_open_fd(archive_.get(), file.get(), 1 << 16) != ARCHIVE_OK) fail();
}

ArchiveReader::ArchiveReader(std::string_view bytes, std::string name) : ArchiveReader(std::move(name)) {
  if (archive_read_open_memory(archive_.get(), bytes.data(), bytes.size()) != ARCHIVE_OK) fail();
}

void ArchiveReader::fail() const {
  throw Unreadable("{} cannot be read as an archive: {}", name_, error_of(archive_.get()));
}

bool ArchiveReader::is_zip() const {
  return (archive_format(archive_.get()) & ARCHIVE_FORMAT_BASE_MASK) == ARCHIVE_FORMAT_ZIP;
}

std::optional<Entry> ArchiveReader::next() {
  const InUtf8 locale;
  for (archive_entry* header = nullptr;;) {
    const int status = archive_read_next_header(archive_.get(), &header);
    if (status == ARCHIVE_EOF) return std::nullopt;
    if (status != ARCHIVE_OK && status != ARCHIVE_WARN) fail();
    const char* name = archive_entry_pathname(header);
    if (name == nullptr) fail();
    Entry entry{is_zip() ? zip_name(name) : name};
    if (const char* twin = archive_entry_hardlink(header)) {
      entry.kind = File::Kind::link;
      entry.target =
          twin[0] == '/'
              ? Path(twin)
              : Path(twin).lexically_normal().lexically_relative(Path(name).lexically_normal().parent_path());
    } else if (const char* target = archive_entry_symlink(header)) {
      entry.kind = File::Kind::link;
      entry.target = target;
    } else if (archive_entry_filetype(header) == AE_IFDIR || entry.name.ends_with('/')) {
      entry.kind = File::Kind::folder;
    } else if (archive_entry_filetype(header) == AE_IFREG) {
      entry.kind = (archive_entry_perm(header) & S_IXUSR) != 0 ? File::Kind::executable : File::Kind::plain;
      entry.size = std::max<int64_t>(archive_entry_size(header), 0);
    } else {
      continue;
    }
    return entry;
  }
}

std::optional<std::string> ArchiveReader::content(uint64_t most) {
  std::string result;
  for (std::array<char, 1 << 16> buffer; result.size() <= most;) {
    const ssize_t got = archive_read_data(archive_.get(), buffer.data(), buffer.size());
    if (got < 0) fail();
    if (got == 0) return result;
    result.append(buffer.data(), got);
  }
  return std::nullopt;
}

std::string pack(const Tree& tree, Packing packing) {
  const InUtf8 locale;
  std::string bytes;
  const std::unique_ptr<archive, int (*)(archive*)> writer(archive_write_new(), archive_write_free);
  const auto check = [&](int64_t status) {
    if (status < 0) throw Error("cannot make an archive: {}", error_of(writer.get()));
  };
  // GNU's tar takes names as bytes, of any length.
  check((packing == Packing::tar ? archive_write_set_format_gnutar
                                 : archive_write_set_format_zip)(writer.get()));
  archive_write_set_bytes_in_last_block(writer.get(), 1);
  const auto append = [](archive*, void* sink, const void* data, size_t size) {
    static_cast<std::string*>(sink)->append(static_cast<const char*>(data), size);
    return static_cast<la_ssize_t>(size);
  };
  check(archive_write_open(writer.get(), &bytes, nullptr, append, nullptr));
  for (const auto& [name, file] : tree) {
    const std::unique_ptr<archive_entry, void (*)(archive_entry*)> header(archive_entry_new(),
                                                                          archive_entry_free);
    const bool is_link = file.kind == File::Kind::link;
    archive_entry_set_pathname(header.get(), name.c_str());
    archive_entry_set_filetype(header.get(), file.is_regular() ? AE_IFREG : is_link ? AE_IFLNK : AE_IFDIR);
    archive_entry_set_perm(header.get(), file.kind == File::Kind::plain ? 0644 : 0755);
    archive_entry_set_size(header.get(), file.is_regular() ? static_cast<int64_t>(file.content.size()) : 0);
    if (is_link) archive_entry_set_symlink(header.get(), file.content.c_str());
    check(archive_write_header(writer.get(), header.get()));
    if (file.is_regular()) check(archive_write_data(writer.get(), file.content.data(), file.content.size()));
  }
  check(archive_write_close(writer.get()));
  return bytes;
}

Tree unpack(const Descriptor& file) {
  Tree tree;
  ArchiveReader reader(file, "the sandbox's files");
  while (std::optional<Entry> entry = reader.next()) {
    if (entry->name.ends_with('/')) entry->name.pop_back();
    tree[entry->name] = {
        entry->kind == File::Kind::link ? entry->target : reader.content(size_of(file)).value_or(""),
        entry->kind};
  }
  return tree;
}

}  // namespace unknot::grade
