#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_WAIT_LOOPS_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_WAIT_LOOPS_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "harness/scenario/move.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

// Follows threads through the loops that the pass has shown to be waits: each lap depends on
// memory alone. After a lap that changed nothing, the next is futile until a word that it read
// changes. GenMC treats await loops likewise (Kokologiannakis, Ren and Vafeiadis, FMCAD 2021).
class WaitLoops {
 public:
  // A bit for each thread whose next step begins a futile lap.
  uint64_t futile() const { return futile_; }
  uintptr_t LastLoopOf(int thread) const { return laps_[thread].loop; }
  bool has_any() const { return in_lap_ != 0; }

  // If the last lap was in vain, it returns the thread's hash as it was before that lap.
  uint64_t BeginLap(int thread, uintptr_t loop, bool is_repeat, uint64_t hash) {
    Lap& lap = laps_[thread];
    if (is_repeat && (in_lap_ & Bit(thread)) != 0 && lap.loop == loop && lap.count != 0) {
      futile_ |= Bit(thread);
      return lap.hash;
    }
    Leave(thread);
    in_lap_ |= Bit(thread);
    lap = {loop, hash};
    return hash;
  }

  void NoteRead(int thread, uintptr_t address, size_t size) {
    if ((in_lap_ & Bit(thread)) == 0) return;
    futile_ &= ~Bit(thread);
    Lap& lap = laps_[thread];
    if (lap.count == lap.words.size() || address % kWordBytes + size > kWordBytes)
      return Leave(thread);
    if (!lap.Reads(address)) lap.words[lap.count++] = address / kWordBytes;
  }

  void NoteVisibleStore(uintptr_t address) {
    for (uint64_t left = in_lap_; left != 0; left &= left - 1) {
      if (laps_[std::countr_zero(left)].Reads(address)) Leave(std::countr_zero(left));
    }
  }

  // The thread's lap has done something, or is over.
  void Leave(int thread) { in_lap_ &= ~Bit(thread), futile_ &= ~Bit(thread); }
  void Reset() { in_lap_ = futile_ = 0; }

 private:
  struct Lap {
    bool Reads(uintptr_t address) const {
      return std::count(words.begin(), words.begin() + count, address / kWordBytes) != 0;
    }

    uintptr_t loop = 0;
    uint64_t hash = 0;
    uint32_t count = 0;
    std::array<uintptr_t, 5> words = {};
  };

  uint64_t in_lap_ = 0;
  uint64_t futile_ = 0;
  std::array<Lap, shadow::kMaxThreads> laps_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_WAIT_LOOPS_H_
