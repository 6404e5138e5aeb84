#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_LOCK_WORDS_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_LOCK_WORDS_H_

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "crashline/options.h"
#include "harness/process/steps/machine.h"

namespace crashline::harness {

// The bits of the pool that an adapter has named as locks. Their changes are kept out of the
// persist log, so every image has them free, and a crash costs only the locks that are held.
class LockWords final : public shadow::ShadowMemory::Filter {
 public:
  // Some bits of an aligned word.
  struct Lock {
    uint64_t bits;
    uint64_t free;
  };

  // A slot of the table at kLockList, which outlasts crashes.
  struct Named {
    uintptr_t word;  // 0 if the slot is empty.
    Lock lock;
  };

  struct Held {
    Lock lock;
    uint64_t value;  // Of its bits, as other threads see them.
  };
  using Saved = absl::flat_hash_map<uintptr_t, Held>;

  LockWords(Machine& machine, const Options& options);

  // The word's slot, or else an empty one. Null if there is no room.
  static Named* SlotOf(uintptr_t word);
  void ExpectNamedWords();
  bool has_any() const { return has_named_words_ || !takers_.empty(); }

  // Before a locked instruction changes memory.
  void NoteLockedWrite(uintptr_t address, size_t size, const uint8_t* bytes, const Place* place) {
    if (!takers_.empty()) NoteTaker(address, size, bytes, place);
  }

  // Frees every lock.
  void Reset();
  void Save(Saved& saved) const {
    if (!held_.empty() || !saved.empty()) saved = held_;
  }
  void Restore(const Saved& saved);
  // Their values are in memory, and their changes in the traces.
  uint64_t Hash(Role /*last*/) const { return 0; }

 private:
  shadow::Piece LastingPartOf(shadow::Piece piece) override;
  void NoteTaker(uintptr_t address, size_t size, const uint8_t* bytes, const Place* place);
  void Hold(const shadow::Piece& piece, Lock lock);

  Machine& machine_;
  absl::flat_hash_map<const Place*, Options::LockTaker> takers_;
  bool has_named_words_ = false;
  Saved held_;  // By word.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_LOCK_WORDS_H_
