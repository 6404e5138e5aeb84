#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_VOLATILE_MEMORY_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_VOLATILE_MEMORY_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/types/span.h"
#include "harness/process/memory/address_space.h"
#include "harness/process/state/part.h"
#include "shadow_pm/log/piece.h"

namespace crashline::harness {

// The target's globals and heap, and the way back to how the static
// constructors left them. Going back costs as much as was written.
class VolatileMemory {
 private:
  static constexpr int kSizeShift = 56;

  struct Span {
    void Write() const { bytes.copy(reinterpret_cast<char*>(address), bytes.size()); }

    uintptr_t address;
    std::string bytes;
  };

  struct Undo {
    uintptr_t address() const { return address_and_size % (uint64_t{1} << kSizeShift); }
    size_t size() const { return address_and_size >> kSizeShift; }

    uint64_t address_and_size;
    uint64_t value;
  };

  // Each thread allocates from its own slice, so the order of threads does not
  // change addresses. Nothing is reused within an era.
  struct Heap {
    std::array<uint64_t, shadow::kMaxThreads> used = {};
    uint64_t threads = 0;  // A bit for each whose slice is in use.
    int era = 0;
  };

 public:
  struct Saved {
    std::vector<Undo> undo;
    std::vector<uint64_t> values;  // That those bytes have now.
    std::vector<Span> spans;       // All that may have had unseen writes.
    Heap heap;
    bool unseen_writes = false;
  };

  VolatileMemory();

  // Call before the bytes change. They may be anywhere, the pool included.
  void Remember(uintptr_t address, size_t size) {
    if (size > kWordBytes) return RememberMany(address, size);
    RememberValue(address, size, shadow::Peek(address, size));
  }
  // The same for whole words, if that needs no call.
  bool TryToRememberWords(uintptr_t first, size_t words) {
    Undo* const next = next_undo_;
    if (next + words > undo_end_) return false;
    for (size_t index = 0; index < words; ++index) {
      const uintptr_t word = first + index * kWordBytes;
      next[index] = {word | kWordBytes << kSizeShift, shadow::Peek(word, kWordBytes)};
    }
    next_undo_ = next + words;
    return true;
  }
  void RememberValue(uintptr_t address, size_t size, uint64_t value) {
    if (next_undo_ == undo_end_) MakeRoom(mark() + 1);
    *next_undo_++ = {address | size << kSizeShift, value};
  }
  // Uninstrumented code is about to run, so everything has to be reset.
  void ExpectUnseenWrites() { unseen_writes_ = true; }

  void Reset();
  void Save(Saved& saved) const;
  void Restore(const Saved& saved);
  // Only where the heap ends; see Traces for the contents.
  uint64_t Hash(Role last) const;
  // Each era's heap is at other addresses than the last one's, so that a pointer left in the pool
  // finds nothing there.
  void set_era(int era) { heap_.era = era; }
  // Keeps one record of each byte that was written, so that saving and restoring cost less.
  void Compact();
  bool has_unseen_writes() const { return unseen_writes_; }

  // Takes back the writes since a mark. Only for code that allocates or reads.
  size_t mark() const { return next_undo_ - undo_.data(); }
  void UndoTo(size_t mark);
  // Calls `visit(address, value)` for each write since the last Reset, with what is there now.
  template <typename Visit>
  void ForEachWrite(Visit visit) const {
    for (const Undo& undo : Undos())
      visit(undo.address(), shadow::Peek(undo.address(), undo.size()));
  }
  // The write at a mark, with what was there before it.
  shadow::Piece OverwrittenAt(size_t mark) const;

  // Zeroed memory, or 0 if the thread's slice is full.
  uintptr_t Allocate(int thread, size_t bytes, size_t alignment);
  // How much may be copied from a block that has no recorded size.
  size_t BytesAfter(uintptr_t block) const;
  std::vector<Area> UsedSlices() const;
  // Whether it is in the heap that a process had before a crash.
  bool IsOfDeadProcess(uintptr_t address) const;

  // For static constructors, which run before any simulation.
  static uintptr_t AllocateStatic(size_t bytes, size_t alignment);
  static size_t StaticBytesAfter(uintptr_t block);

 private:
  void RememberMany(uintptr_t address, size_t size);
  void MakeRoom(size_t entries);
  absl::Span<const Undo> Undos() const { return {undo_.data(), mark()}; }
  uintptr_t SliceOf(int thread) const;

  std::vector<Span> pristine_;
  // Only those before the next are in use. Adding to a vector would need a call.
  std::vector<Undo> undo_;
  Undo* next_undo_ = nullptr;
  Undo* undo_end_ = nullptr;
  Heap heap_;
  bool unseen_writes_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_VOLATILE_MEMORY_H_
