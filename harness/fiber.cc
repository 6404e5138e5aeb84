#include "harness/fiber.h"

#include <cxxabi.h>
#include <sanitizer/asan_interface.h>

#include <boost/context/detail/fcontext.hpp>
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

bool HasAddressSanitizer() { return &__sanitizer_start_switch_fiber != nullptr; }

// Clears the marks that abandoned frames left around their variables.
void Unpoison(uintptr_t from, uintptr_t to) {
  if (HasAddressSanitizer())
    __asan_unpoison_memory_region(reinterpret_cast<void*>(from), to - from);
}

}  // namespace

struct Fiber::Handover {
  Fiber* from;
  Fiber* to;
};

void Fiber::Start(Area stack, Entry entry) {
  if (stack.Contains(deepest_)) Unpoison(deepest_ - kPageBytes, stack.end());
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

[[gnu::no_sanitize_address]] void Fiber::SwitchTo(Fiber& next) {
  static thread_local void* const kExceptions = abi::__cxa_get_globals();
  std::memcpy(library_.exceptions, kExceptions, sizeof(library_.exceptions));
  std::memcpy(kExceptions, next.library_.exceptions, sizeof(library_.exceptions));
  library_.once_callable = std::exchange(std::__once_callable, next.library_.once_callable);
  library_.once_call = std::exchange(std::__once_call, next.library_.once_call);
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
  if (from.stack_.Contains(reinterpret_cast<uintptr_t>(context)))
    from.deepest_ = reinterpret_cast<uintptr_t>(context);
  if (!HasAddressSanitizer()) return;
  const void* bottom = nullptr;
  size_t bytes = 0;
  __sanitizer_finish_switch_fiber(nullptr, &bottom, &bytes);
  if (from.entry_ == nullptr) from.stack_ = {reinterpret_cast<uintptr_t>(bottom), bytes};
}

std::string Fiber::SaveStack() const {
  const auto top = reinterpret_cast<uintptr_t>(context_);
  Unpoison(top, stack_.end());
  return {static_cast<const char*>(context_), stack_.end() - top};
}

void Fiber::RestoreStack(const std::string& bytes) const {
  Unpoison(stack_.end() - bytes.size() - 16 * kPageBytes, stack_.end());
  bytes.copy(static_cast<char*>(context_), bytes.size());
}

}  // namespace crashline::harness
