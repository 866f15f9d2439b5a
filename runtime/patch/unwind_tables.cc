// The formats are those of the Linux Standard Base ("Exception Frames") and of the Itanium C++ ABI.
#include "runtime/patch/unwind_tables.h"

#include <cstring>

namespace unknot::patch {
namespace {

constexpr uint8_t omitted = 0xff;

class Reader {
 public:
  explicit Reader(uintptr_t address) : at(address) {}

  uintptr_t at;
  bool is_understood = true;

  template <typename Number>
  Number take() {
    Number number;
    std::memcpy(&number, reinterpret_cast<const void*>(at), sizeof number);
    at += sizeof number;
    return number;
  }

  // A signed one is only ever skipped.
  uint64_t take_leb128() {
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += 7) {
      const auto byte = take<uint8_t>();
      number |= uint64_t{byte & 0x7fU} << (shift & 63);
      if (byte < 0x80) return number;
    }
  }

  uintptr_t take_encoded(uint8_t encoding) {
    constexpr uint8_t relative_to_here = 0x10;
    const uintptr_t here = at;
    uintptr_t value = 0;
    switch (encoding & 0x0f) {
      case 0x00:
      case 0x04:
      case 0x0c: value = take<uint64_t>(); break;
      case 0x01: value = take_leb128(); break;
      case 0x03: value = take<uint32_t>(); break;
      case 0x0b: value = take<int32_t>(); break;
      default: is_understood = false;
    }
    is_understood &= (encoding & 0x70) <= relative_to_here;
    return value != 0 && (encoding & 0x70) == relative_to_here ? here + value : value;
  }
};

struct CommonInformation {
  uint8_t address_encoding = 0;
  uint8_t call_sites_encoding = omitted;
  bool is_understood = true;
};

CommonInformation read_common(uintptr_t address) {
  CommonInformation common;
  Reader reader(address + 8);
  const auto version = reader.take<uint8_t>();
  const std::string_view augmentation = reinterpret_cast<const char*>(reader.at);
  reader.at += augmentation.size() + 1;
  if (version != 1 || !augmentation.starts_with('z')) return {.is_understood = false};
  reader.take_leb128();    // the alignment of code,
  reader.take_leb128();    // and of data
  reader.take<uint8_t>();  // the return address's column
  reader.take_leb128();    // the length of what follows
  for (const char letter : augmentation) {
    if (letter == 'R') common.address_encoding = reader.take<uint8_t>();
    if (letter == 'L') common.call_sites_encoding = reader.take<uint8_t>();
    if (letter == 'P') reader.take_encoded(reader.take<uint8_t>());
    // Among the others is 'S', for the code through which a signal handler returns.
    reader.is_understood &= letter == 'z' || letter == 'R' || letter == 'L' || letter == 'P';
  }
  common.is_understood = reader.is_understood;
  return common;
}

UnwindEntry read_entry(uintptr_t address) {
  Reader reader(address + 4);
  const CommonInformation common = read_common(address + 4 - reader.take<uint32_t>());
  UnwindEntry entry;
  entry.code.start = reader.take_encoded(common.address_encoding);
  entry.code.end = entry.code.start + reader.take_encoded(common.address_encoding & 0x0f);
  reader.take_leb128();
  if (common.call_sites_encoding != omitted)
    entry.call_sites = reader.take_encoded(common.call_sites_encoding);
  entry.is_understood = common.is_understood && reader.is_understood;
  return entry;
}

}  // namespace

void list_functions(const Module& module, support::Array<UnwindEntry>& functions) {
  constexpr uint32_t sorted_table_of_offsets = 0x3b031b01;
  const Elf64_Phdr* segment = module.find(PT_GNU_EH_FRAME);
  if (segment == nullptr) return;
  const uintptr_t index = module.range_of(*segment).start;
  Reader reader(index);
  if (reader.take<uint32_t>() != sorted_table_of_offsets) return;
  reader.take<int32_t>();
  for (auto left = reader.take<uint32_t>(); left != 0; --left) {
    const uintptr_t start = index + reader.take<int32_t>();
    const UnwindEntry entry = read_entry(index + reader.take<int32_t>());
    const Elf64_Phdr* code = module.segment_at(start);
    const bool is_in_code =
        code != nullptr && (code->p_flags & PF_X) != 0 && entry.code.end <= module.range_of(*code).end;
    if (entry.code.start == start && entry.code.end > start && is_in_code) functions.add(entry);
  }
}

bool list_landing_pads(const UnwindEntry& function, support::Array<uintptr_t>& pads) {
  if (function.call_sites == 0) return true;
  Reader reader(function.call_sites);
  const auto base_encoding = reader.take<uint8_t>();
  const uintptr_t base = base_encoding != omitted ? reader.take_encoded(base_encoding) : function.code.start;
  if (reader.take<uint8_t>() != omitted) reader.take_leb128();  // the table of types
  const auto encoding = reader.take<uint8_t>();
  const uint64_t length = reader.take_leb128();
  for (const uintptr_t end = reader.at + length; reader.at < end && reader.is_understood;) {
    reader.take_encoded(encoding);  // where the calls begin,
    reader.take_encoded(encoding);  // and end
    if (const uintptr_t pad = reader.take_encoded(encoding)) pads.add(base + pad);
    reader.take_leb128();  // the action
  }
  return reader.is_understood;
}

}  // namespace unknot::patch
