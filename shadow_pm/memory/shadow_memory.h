#ifndef CRASHLINE_SHADOW_PM_MEMORY_SHADOW_MEMORY_H_
#define CRASHLINE_SHADOW_PM_MEMORY_SHADOW_MEMORY_H_

#include <array>
#include <cstdint>
#include <vector>

#include "shadow_pm/log/persist_log.h"
#include "shadow_pm/memory/store_buffer.h"

namespace crashline::shadow {

inline constexpr int kMaxThreads = 64;

// x86-TSO over real memory, feeding a persist log. Real memory always shows
// what the running thread sees, so that loads need no look-up: its buffered
// stores are in place, and are taken out again when another thread runs.
class ShadowMemory {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    // The entry took effect. A store's `before` is what it replaced.
    virtual void OnCommit(const StoreBuffer::Entry& entry) = 0;
  };

  // What a piece is of its store.
  enum class Part : uint8_t { kWhole, kFirst, kLater };

  // Knows of bits in the pool that no crash keeps.
  class Filter {
   public:
    virtual ~Filter() = default;
    // A store to the pool has become visible. Returns what to log of it.
    virtual Piece LastingPartOf(Piece piece) = 0;
  };

  struct Thread {
    StoreBuffer buffer;
    std::vector<Prefix> unfenced;  // Write-backs that await a fence.
    std::vector<Piece> held;       // No two overlap.
  };

  struct Saved {
    uint64_t buffered_threads = 0;
    uint64_t unfenced_threads = 0;
    uint64_t holding_threads = 0;
    std::vector<Thread> threads;  // Those, in order; any more are left over.
  };

  // Stores to [pool_begin, pool_end) are logged.
  ShadowMemory(uintptr_t pool_begin, uintptr_t pool_end, Listener* listener)
      : pool_begin_(pool_begin), pool_bytes_(pool_end - pool_begin), listener_(listener) {}

  bool InPool(uintptr_t address) const { return address - pool_begin_ < pool_bytes_; }
  void set_log(PersistLog* log) { log_ = log, rules_ = log->rules(); }
  void set_filter(Filter* filter) { filter_ = filter; }

  // What the threads have under way. Memory must not show any of it when it is restored.
  void Save(Saved& saved) const;
  void Restore(const Saved& saved);
  // Loses all buffers and unfenced write-backs, as a crash does.
  void DiscardBuffers();
  void SwitchTo(int thread);
  // Runs `look` while memory shows only what is visible to all.
  template <typename Look>
  void WithBuffersHidden(Look look) {
    Hide(running_);
    look();
    Show(running_);
  }

  // What the running thread executes. Memory must not hold `piece` yet; its
  // `before` and `thread` are filled in here.
  void Store(const Piece& piece, bool non_temporal = false, Part part = Part::kWhole);
  // A store that is visible at once. The caller has drained what precedes it.
  void StoreUnbuffered(Piece piece, bool bypasses_cache = false);
  void Execute(Instruction instruction, uintptr_t address, const Place* place = nullptr);
  // What a locked instruction does before its own access.
  void BeginLocked();

  // A store that the compiler has moved down. Its thread sees it, but it enters the buffer only
  // at the next release, and the caller must release before it stores to the same bytes.
  void Hold(Piece piece);
  void ReleaseHeld() {
    if (is_holding()) Release();
  }
  void ReleaseAllHeld();
  bool is_holding() const { return (holding_threads_ >> running_ & 1) != 0; }
  const std::vector<Piece>& held() const { return threads_[running_].held; }

  // Lets one of the entries in the buffer's Exits() take effect.
  void Drain(int thread, size_t index);
  void DrainAll(int thread);
  // Drains what a call's return waits for.
  void DrainOrdered(int thread);

  const StoreBuffer& buffer(int thread) const { return threads_[thread].buffer; }
  // A bit for each thread whose buffer is not empty.
  uint64_t buffered_threads() const { return buffered_threads_; }
  // The same for those that have anything at all under way.
  uint64_t busy_threads() const { return buffered_threads_ | unfenced_threads_ | holding_threads_; }
  // Whether all its visible stores are, whatever the buffers hold.
  bool IsLineDurable(uintptr_t address) const;
  // Whether a flush or a fence by the running thread would do any work.
  bool IsLineDirty(uintptr_t address) const;
  bool HasWorkForFence(Instruction fence) const;
  // Whether it would change nothing, however the other threads are interleaved with it.
  bool IsIdle(Instruction fence) const;
  uint64_t HashThread(int thread) const;

 private:
  // The caller fills the new entry in, and then calls the second.
  StoreBuffer::Entry& Enqueue(StoreBuffer::Kind kind);
  void MakeRoom();
  void Leave(int thread, size_t index);
  void Commit(const StoreBuffer::Entry& entry, bool bypasses_cache);
  void Fence(int thread, bool waits);
  void Release();
  void Hide(int thread);
  void Show(int thread);

  uintptr_t pool_begin_;
  uintptr_t pool_bytes_;
  Listener* listener_;
  PersistLog* log_ = nullptr;
  Rules rules_;
  Filter* filter_ = nullptr;
  int running_ = 0;
  uint64_t buffered_threads_ = 0;
  uint64_t unfenced_threads_ = 0;
  uint64_t holding_threads_ = 0;
  std::array<Thread, kMaxThreads> threads_;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_SHADOW_MEMORY_H_
