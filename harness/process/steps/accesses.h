#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_ACCESSES_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_ACCESSES_H_

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "harness/process/steps/flushes.h"
#include "harness/process/steps/heap_blocks.h"
#include "harness/process/steps/lock_words.h"
#include "harness/process/steps/machine.h"
#include "harness/process/steps/mappings.h"
#include "harness/process/steps/sharing.h"
#include "harness/process/steps/store_mover.h"
#include "harness/process/steps/store_watcher.h"

namespace crashline::harness {

// The running thread's loads and stores. In a logged run they go through the
// store buffers; in a quick one they are only noted, to be undone.
class Accesses final : public shadow::ShadowMemory::Listener {
 public:
  // What a store counts as towards the budget of steps; it bounds the logs' size.
  static constexpr int64_t kStoreCost = 8;

  Accesses(Machine& machine, Inserter& inserter, HeapBlocks& heap, LockWords& locks,
           Sharing& sharing, Files& files, const Settings& settings)
      : machine_(machine),
        inserter_(inserter),
        heap_(heap),
        locks_(locks),
        sharing_(sharing),
        files_(files),
        mappings_(machine, files),
        mover_(machine, settings),
        announced_stores_(settings.announced_stores) {}

  Mappings& mappings() { return mappings_; }
  StoreMover& mover() { return mover_; }
  // From then on, it is also a fault to touch the heap of an earlier process.
  void set_watcher(StoreWatcher* watcher) { watcher_ = watcher, unhindered_thread = nullptr; }
  bool has_watcher() const { return watcher_ != nullptr; }
  // See Settings.
  void set_announced_stores(std::vector<const Place*> places) {
    announced_stores_ = std::move(places);
  }

  void Load(uintptr_t address, size_t size, const Place* place);
  void LoadAnywhere(const Place* place);
  // A load within a step that has begun.
  void LoadInStep(uintptr_t address, size_t size, const Place* place);
  // A library call that reads several areas takes a step for each, and then uses them all as they
  // are in its last step. It tells so here, for each but the last.
  void LoadAgain(uintptr_t address, size_t size, const Place* place);
  // The target writes memory itself, between these two.
  void BeforeWrite(uintptr_t address, size_t size, WriteKind kind, const Place* place,
                   bool is_tally = false);
  void AfterWrite() {
    if (machine_.threads.running().writes_announced != 0) FinishWrite();
  }
  // Writes on the target's behalf. `bytes` may be its memory, but not overlap.
  void Write(uintptr_t address, const void* bytes, size_t size, const Place* place,
             WriteKind kind = WriteKind::kPlain);
  // A masked store or a scatter. A lane that is masked off has the address 0.
  void WriteLanes(std::span<const uintptr_t> addresses, const uint8_t* values, size_t lane_bytes,
                  WriteKind kind, const Place* place);
  // A change to the allocators' state, which is visible and durable at once.
  void WriteMetadata(uintptr_t address, uint64_t value);

 private:
  // A longer write would only overflow the buffer, so it goes round it.
  static constexpr size_t kMaxBufferedBytes = 4096;
  static constexpr size_t kMaxWriteBytes = 256;
  static constexpr size_t kMaxPendingWrites = 16;

  // Inline assembly may have several between its two hooks.
  struct PendingWrite {
    uintptr_t address;
    size_t size;
    WriteKind kind;
    Reach reach;
    bool is_tally;
    const Place* place;
    std::array<uint8_t, kMaxWriteBytes> bytes;  // The old ones, and then the new.
  };

  // The part of a write that lies in one aligned word.
  struct Word {
    uintptr_t address;
    uint64_t value;
    uint8_t size;
    bool changes;
    bool is_held;
  };

  // The store that some words belong to.
  struct Origin {
    uintptr_t address;
    uint32_t first_serial;
    const Place* place;
    bool is_tally = false;
  };

  void CheckAccess(uintptr_t address, size_t size, bool is_write) {
    heap_.CheckAccess(address, is_write);
    files_.CheckAccess(address, size, is_write);
    if (watcher_ != nullptr) [[unlikely]]
      CheckIsAlive(address);
  }
  // Each of these takes bytes that Mappings has resolved.
  void LoadResolved(Area bytes, uintptr_t given, const Place* place);
  void LoadResolvedInStep(uintptr_t address, size_t size, const Place* place);
  void WriteResolved(uintptr_t address, const void* bytes, size_t size, const Place* place,
                     WriteKind kind);
  // For the write of one instruction, which cannot be split.
  uintptr_t ResolveWhole(Area bytes);
  void CheckIsAlive(uintptr_t address);
  void BeforeStore(uintptr_t address, size_t size, WriteKind kind, Reach reach,
                   const Place* place) {
    if (machine_.memory.is_holding()) [[unlikely]]
      mover_.BeforeWrite({address, size}, kind,
                         reach != Reach::kSharedStack && size <= kMaxBufferedBytes, place);
    if (watcher_ != nullptr && !announced_stores_.empty()) [[unlikely]]
      Announce({address, size}, place);
    if (reach != Reach::kPrivate) Pass(Point::Kind::kBefore, place, {address, size});
  }
  void Pass(Point::Kind step, const Place* place, Area bytes) {
    if (inserter_.has_any()) [[unlikely]]
      inserter_.Pass(step, place, bytes);
  }
  void Announce(Area bytes, const Place* place);
  // Returns the tag of its piece.
  uint8_t Watch(const Word& word, const Place* place);
  void OnCommit(const shadow::StoreBuffer::Entry& entry) override;
  void WriteQuickly(uintptr_t address, size_t size, Reach reach);
  void FinishWrite();
  void Issue(uintptr_t address, const uint8_t* bytes, size_t size, WriteKind kind, Reach reach,
             const Place* place, bool is_tally = false);
  void AddWords(uintptr_t address, const uint8_t* bytes, size_t size);
  // False if the compiler leaves the store in place.
  bool IssueMoved(Area to, const uint8_t* bytes, const Origin& origin);
  size_t CountChanges() const;
  void ArrangeWords(Move tear);
  void IssueWords(WriteKind kind, Reach reach, bool is_buffered, const Origin& origin);
  void NoteValueRead(uintptr_t address, size_t size, const Place* place);

  Machine& machine_;
  Inserter& inserter_;
  HeapBlocks& heap_;
  LockWords& locks_;
  Sharing& sharing_;
  Files& files_;
  Mappings mappings_;
  StoreMover mover_;
  StoreWatcher* watcher_ = nullptr;
  std::vector<const Place*> announced_stores_;

  std::string source_;       // A copy of what a write takes from a mapping.
  std::vector<Word> words_;  // Of the write being issued. No thread switches meanwhile.
  std::array<std::array<PendingWrite, kMaxPendingWrites>, shadow::kMaxThreads> pending_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_ACCESSES_H_
