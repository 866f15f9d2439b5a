// Gives each call stack an id, and writes its definition once.
//
// Unwinding takes microseconds, so each thread remembers where on the stack the return addresses of
// the stacks that it has seen were lying. A call from the same frame address is recognised by
// comparing those words. Stacks with a common beginning share its comparisons, as in a trie.
#pragma once

#include <array>

#include "runtime/arch.h"
#include "runtime/trace/unwinder.h"
#include "runtime/trace/writer.h"

namespace unknot::trace {

// The frame of the wrapper that the program called.
struct Caller {
  const arch::Frame* frame;
  [[no_unique_address]] arch::FrameEnd end{};
};
#define UNKNOT_CALLER                                                                       \
  ::unknot::trace::Caller {                                                                 \
    static_cast<const ::unknot::arch::Frame*>(__builtin_frame_address(0)), UNKNOT_FRAME_END \
  }

class SiteCache {
 public:
  [[gnu::always_inline]] format::SiteId site_of(Caller caller, Writer& writer) {
    const format::SiteId site = known_site(caller);
    return site != format::SiteId::none ? site : learn(caller, writer);
  }

  // None if this thread has not seen the stack.
  [[gnu::always_inline]] format::SiteId known_site(Caller caller) const {
    const auto base = reinterpret_cast<uintptr_t>(caller.frame);
    if (code_epoch_ != code_epoch.load(std::memory_order_relaxed)) return format::SiteId::none;
    const Step* step = &steps_[roots_[root_of(caller)]];
    for (; step->expected != base; step = &steps_[step->otherwise]) {
      if (step->otherwise == 0) return format::SiteId::none;
    }
    for (++step;; step = &steps_[step->otherwise]) {
      while (step->has_word(base)) ++step;
      if (step->otherwise == 0) return step->site();
    }
  }

  // Rises when what was learnt about code addresses may have become wrong.
  [[gnu::visibility("hidden")]] static constinit std::atomic<uint32_t> code_epoch;

 private:
  struct Step {
    // The word at `offset` from the frame is compared only after the frame's own address has matched,
    // and after all the words before it. So it is read from the same stack, and is mapped.
    enum Kind : uint16_t { frame, word, end };

    uintptr_t expected;
    int32_t offset;
    Kind kind;
    uint16_t otherwise;

    // It expects a return address that no program can have, so that the loop over words needs no other test.
    static Step ending(format::SiteId site) {
      return {~uintptr_t{raw(site)}, offsetof(arch::Frame, return_address), end, 0};
    }
    format::SiteId site() const { return static_cast<format::SiteId>(kind == end ? ~expected : 0); }

    bool has_word(uintptr_t base) const {
      return expected == *reinterpret_cast<const uintptr_t*>(base + offset);
    }
    bool holds(uintptr_t base) const { return kind == frame ? expected == base : has_word(base); }
  };

  static size_t root_of(Caller caller) {
    const uintptr_t key = caller.frame->return_address + reinterpret_cast<uintptr_t>(caller.frame) * 31;
    return key * 0x9e3779b97f4a7c15 >> 55;
  }

  format::SiteId learn(Caller caller, Writer& writer);

  uint32_t code_epoch_;
  uint32_t last_step_;
  std::array<uint16_t, 512> roots_;
  std::array<Step, 16384> steps_;  // the first is unused; forgotten all at once when full
};

namespace sites {

// The module that holds `address`, if any, defined in the trace.
format::ModuleId module_of(const volatile void* address, Writer& writer);

// For a stack that does not end in a call. It is unwound every time.
format::SiteId site_at(unwinder::Start start, Writer& writer);

// The innermost frames as they lie on the stack now. The rest of `frames` is zeroed.
void copy_frames(Caller caller, std::span<unwinder::Return> frames);

// After a library is unloaded, or when stacks have become deeper than one frame.
void forget_code();

void after_fork();

}  // namespace sites
}  // namespace unknot::trace
