// A growing array of plain values, in pages of its own.
#pragma once

#include <span>

#include "runtime/support/system.h"

namespace unknot::support {

template <typename Value>
class Array {
 public:
  Array() = default;
  explicit Array(size_t size) { size_ = reserve(size) ? size : 0; }  // of zeros
  ~Array() { unmap_pages(values_, bytes_); }
  Array(const Array&) = delete;
  Array& operator=(const Array&) = delete;

  void add(const Value& value) {
    if (reserve(size_ + 1)) values_[size_++] = value;
  }
  void shrink_to(size_t size) { size_ = size; }

  // Once there was no memory for a value, the contents are not to be trusted.
  bool has_failed() const { return has_failed_; }

  size_t size() const { return size_; }
  Value* begin() const { return values_; }
  Value* end() const { return values_ + size_; }
  Value& operator[](size_t index) const { return values_[index]; }
  std::span<Value> slice(size_t first, size_t count) const { return {values_ + first, count}; }

  // The values stay for good.
  std::span<Value> release() {
    bytes_ = 0;
    return slice(0, size_);
  }

 private:
  bool reserve(size_t size) {
    if (size * sizeof(Value) <= bytes_) return true;
    const size_t bytes = (2 * size * sizeof(Value) | 0xffff) + 1;
    void* pages = bytes_ == 0
                      ? map_pages(bytes)
                      : mapping_or_null(system_call(SYS_mremap, values_, bytes_, bytes, MREMAP_MAYMOVE));
    has_failed_ |= pages == nullptr;
    if (pages == nullptr) return false;
    values_ = static_cast<Value*>(pages);
    bytes_ = bytes;
    return true;
  }

  Value* values_ = nullptr;
  size_t size_ = 0;
  size_t bytes_ = 0;
  bool has_failed_ = false;
};

}  // namespace unknot::support
