#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_FIBER_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_FIBER_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// A stack and its saved registers. A crash abandons a fiber without unwinding
// it, so nothing on it may own memory across a switch. A fiber that was never
// started stands for the thread's own stack.
class Fiber {
 public:
  using Entry = void (*)();

  // `entry` must never return.
  void Start(Area stack, Entry entry);
  // Call on the running fiber. It returns when another switches back.
  void SwitchTo(Fiber& next);
  // For a stack that is left by a signal, and not by a switch.
  static void NoteDepth(uintptr_t stack_pointer);

  // The live part of a suspended fiber's stack.
  std::string_view LiveStack() const;
  // AddressSanitizer's marks on a stack are not copied with it.
  static bool HasAddressSanitizer();
  void RestoreStack(const std::string& bytes) const;

 private:
  struct Handover;
  void TradeLibraryState(const Fiber& next);
  static void Arrive(void* context, const Handover& handover);

  void* context_ = nullptr;
  Entry entry_ = nullptr;
  Area stack_ = {};
  // What the libraries keep for each thread: the exceptions being handled, the
  // function that std::call_once is about to run, and errno.
  struct LibraryState {
    uint64_t exceptions[2];
    void* once_callable;
    void (*once_call)();
    int error_number;
  } library_ = {};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_FIBER_H_
