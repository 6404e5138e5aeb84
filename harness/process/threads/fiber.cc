#include "harness/process/threads/fiber.h"

#include <cxxabi.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <array>
#include <boost/context/detail/fcontext.hpp>
#include <cerrno>
#include <cstring>
#include <mutex>
#include <utility>

// Null unless the program has AddressSanitizer.
#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber
#pragma weak __asan_unpoison_memory_region

namespace crashline::harness {
namespace {

// Boost's public fiber class insists on unwinding a stack that it discards.
namespace context = boost::context::detail;

// How deep each stack has been left since it was last cleared. The marks that
// AddressSanitizer has there outlive the Fiber, and so must this.
std::array<uintptr_t, shadow::kMaxThreads> depths = {};

// Clears the marks that abandoned frames left around their variables.
void Unpoison(Area stack) {
  if (!Fiber::HasAddressSanitizer()) return;
  const uintptr_t bytes = std::min(stack.bytes, depths[StackOwner(stack.begin)] + kPageBytes);
  __asan_unpoison_memory_region(reinterpret_cast<void*>(stack.end() - bytes), bytes);
}

}  // namespace

struct Fiber::Handover {
  Fiber* from;
  Fiber* to;
};

bool Fiber::HasAddressSanitizer() { return &__sanitizer_start_switch_fiber != nullptr; }

void Fiber::Start(Area stack, Entry entry) {
  Unpoison(stack);
  depths[StackOwner(stack.begin)] = 0;
  stack_ = stack;
  entry_ = entry;
  library_ = {};
  context_ = context::make_fcontext(
      reinterpret_cast<void*>(stack.end()), stack.bytes, [](context::transfer_t transfer) {
        const Handover handover = *static_cast<const Handover*>(transfer.data);
        Arrive(transfer.fctx, handover);
        handover.to->entry_();
      });
}

inline void Fiber::TradeLibraryState(const Fiber& next) {
  static thread_local void* const kExceptions = abi::__cxa_get_globals();
  std::memcpy(library_.exceptions, kExceptions, sizeof(library_.exceptions));
  std::memcpy(kExceptions, next.library_.exceptions, sizeof(library_.exceptions));
  library_.once_callable = std::exchange(std::__once_callable, next.library_.once_callable);
  library_.once_call = std::exchange(std::__once_call, next.library_.once_call);
  library_.error_number = std::exchange(errno, next.library_.error_number);
}

[[gnu::no_sanitize_address]] void Fiber::SwitchTo(Fiber& next) {
  TradeLibraryState(next);
  void* fake_stack = nullptr;
  if (HasAddressSanitizer())
    __sanitizer_start_switch_fiber(&fake_stack, reinterpret_cast<void*>(next.stack_.begin),
                                   next.stack_.bytes);
  Handover handover = {this, &next};
  const context::transfer_t transfer = context::jump_fcontext(next.context_, &handover);
  Arrive(transfer.fctx, *static_cast<const Handover*>(transfer.data));
}

void Fiber::Arrive(void* context, const Handover& handover) {
  Fiber& from = *handover.from;
  from.context_ = context;
  if (!HasAddressSanitizer()) return;
  NoteDepth(reinterpret_cast<uintptr_t>(context));
  const void* bottom = nullptr;
  size_t bytes = 0;
  __sanitizer_finish_switch_fiber(nullptr, &bottom, &bytes);
  if (from.entry_ == nullptr) from.stack_ = {reinterpret_cast<uintptr_t>(bottom), bytes};
}

void Fiber::NoteDepth(uintptr_t stack_pointer) {
  if (!kStacks.Contains(stack_pointer)) return;
  uintptr_t& depth = depths[StackOwner(stack_pointer)];
  depth = std::max(depth, kStackBytes - (stack_pointer - kStacks.begin) % kStackBytes);
}

std::string_view Fiber::LiveStack() const {
  const auto top = reinterpret_cast<uintptr_t>(context_);
  Unpoison(stack_);
  return {static_cast<const char*>(context_), stack_.end() - top};
}

void Fiber::RestoreStack(const std::string& bytes) const {
  NoteDepth(reinterpret_cast<uintptr_t>(context_));
  Unpoison(stack_);
  bytes.copy(static_cast<char*>(context_), bytes.size());
}

}  // namespace crashline::harness
