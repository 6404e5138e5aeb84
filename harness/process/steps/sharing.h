#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_SHARING_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_SHARING_H_

#include <cstdint>
#include <vector>

#include "harness/process/steps/machine.h"

namespace crashline::harness {

enum class Reach : uint8_t {
  kPrivate,      // No other thread can see it, or it cannot be modelled.
  kSharedStack,  // Not buffered, as its frame may be gone before it drains.
  kShared,
};

struct ThrownExceptions {
  static constexpr Role kRole = Role::kIncidental;

  std::vector<Area> allowed;
};

// Knows which memory other threads can see.
class Sharing : public Part<ThrownExceptions> {
 public:
  explicit Sharing(Machine& machine) : machine_(machine) {}

  Reach ReachOf(uintptr_t address) {
    return kPersistent.Contains(address) || kVolatile.Contains(address)
               ? Reach::kShared
               : ReachOutsideHeaps(address);
  }
  // Refuses memory that a crash could not reset.
  Reach ReachOfWrite(uintptr_t address, size_t size) {
    const Reach reach = ReachOf(address);
    if (reach == Reach::kPrivate && !kStacks.Contains(address)) CheckStrayWrite(address, size);
    if (machine_.threads.running().heap != internal::Heap::kScratch || !kHeap.Contains(address))
      return reach;
    machine_.volatile_memory.Remember(address, size);
    return Reach::kPrivate;
  }
  // For a value that is stored where other threads can see it.
  void ShareStackIfPointedTo(uint64_t value) {
    // A pointer may carry a tag in its top bits.
    const uintptr_t pointer = value % (uint64_t{1} << 48);
    if (!kStacks.Contains(pointer)) return;
    machine_.threads[StackOwner(pointer)].stack_is_shared = true;
    machine_.NoteOwnAddress();
  }
  // Memory of the C++ runtime that belongs to one thread: a thrown exception.
  void AllowWrites(Area area) { state_.allowed.push_back(area); }
  bool has_allowed_writes() const { return !state_.allowed.empty(); }

 private:
  Reach ReachOutsideHeaps(uintptr_t address);
  void CheckStrayWrite(uintptr_t address, size_t size);

  Machine& machine_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_SHARING_H_
