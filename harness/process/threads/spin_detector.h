#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_SPIN_DETECTOR_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_SPIN_DETECTOR_H_

#include <array>
#include <bit>
#include <cstdint>

#include "shadow_pm/abi.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {

// Tells when a thread goes round a loop that reads nothing new and writes
// nothing. More laps of it are not worth interleaving: the thread runs on
// alone, in case the loop is a bounded retry, and then waits for a change.
class SpinDetector {
 public:
  static constexpr uint32_t kReadsBeforeWaiting = 256;

  // Forgets all reads.
  void Restart() {
    used_ = 0;
    NoteProgress();
  }

  // It copies only the entries in use.
  void CopyFrom(const SpinDetector& other) {
    used_ = other.used_;
    for (uint64_t left = used_; left != 0; left &= left - 1)
      reads_[std::countr_zero(left)] = other.reads_[std::countr_zero(left)];
    news_ = other.news_;
    filter_ = other.filter_;
    stale_reads_ = other.stale_reads_;
    spinning_ = other.spinning_;
  }

  void NoteProgress() {
    ++news_;
    stale_reads_ = 0;
    filter_ = 0;
    spinning_ = false;
  }

  void NoteRead(const Place* place, uintptr_t address, size_t size, uint64_t value) {
    const size_t index = Find(place, address);
    Read& read = reads_[index];
    if (!Matches(index, place, address) || read.value != value) {
      NoteProgress();
      used_ |= uint64_t{1} << index;
      read = {place, address, value, news_, 0};
      return;
    }
    read.laps = read.news == news_ ? read.laps + 1 : 0;
    read.news = news_;
    spinning_ = read.laps >= 2;
    for (uintptr_t line = LineOf(address); line < address + size; line += kLineBytes)
      filter_ |= FilterBit(line);
    ++stale_reads_;
  }

  // Whether this read would be one more of the loop's.
  bool Continues(const Place* place, uintptr_t address) const {
    return spinning_ && Matches(Find(place, address), place, address);
  }

  bool spinning() const { return spinning_; }
  bool should_wait() const { return stale_reads_ >= kReadsBeforeWaiting; }
  // Returns a filter of the lines that the loop reads.
  uint64_t StartWaiting() {
    stale_reads_ = 0;
    return filter_;
  }

  static uint64_t FilterBit(uintptr_t address) {
    return uint64_t{1} << ((address >> kLineShift) * kGoldenRatio >> 58);
  }

 private:
  struct Read {
    const Place* place;
    uintptr_t address;
    uint64_t value;
    uint64_t news;  // news_ when it last ran.
    uint32_t laps;  // How often in a row it ran with no news since the last time.
  };

  bool IsUsed(size_t index) const { return (used_ >> index & 1) != 0; }
  bool Matches(size_t index, const Place* place, uintptr_t address) const {
    return IsUsed(index) && reads_[index].place == place && reads_[index].address == address;
  }

  // The read's entry, or else the older of the two in its bucket.
  size_t Find(const Place* place, uintptr_t address) const {
    // An allocation may come before the thread has passed any place.
    const uint64_t key = place == nullptr ? 0 : place->key;
    const size_t first = 2 * ((key + address) * kGoldenRatio >> 59);
    if (!IsUsed(first) || Matches(first, place, address)) return first;
    return !IsUsed(first + 1) || Matches(first + 1, place, address) ||
                   reads_[first + 1].news < reads_[first].news
               ? first + 1
               : first;
  }

  std::array<Read, 64> reads_ = {};
  uint64_t used_ = 0;  // A bit for each of those.
  uint64_t news_ = 0;  // Counts new reads and writes.
  uint64_t filter_ = 0;
  uint32_t stale_reads_ = 0;
  bool spinning_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_SPIN_DETECTOR_H_
