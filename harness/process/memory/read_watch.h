#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_READ_WATCH_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_READ_WATCH_H_

#include <array>
#include <cstdint>
#include <vector>

#include "shadow_pm/abi.h"
#include "shadow_pm/log/persist_log.h"

namespace crashline::harness {

// Finds out which of a log's cells a recovery reads. Only the first load of
// each such line leaves the inline fast path. So does each load of a line
// that may be freed.
class ReadWatch {
 public:
  ReadWatch() = default;
  ReadWatch(const ReadWatch&) = delete;
  ReadWatch& operator=(const ReadWatch&) = delete;
  ~ReadWatch();

  // Watches the log's cells instead of the last log's; null for none.
  void Watch(const shadow::PersistLog* log);
  // Forgets the reads so far.
  void Rearm();

  void NoteRead(uintptr_t address, size_t size) {
    for (uintptr_t line = LineOf(address); line < address + size; line += kLineBytes) {
      if (!TryToNoteLine(line)) NoteLine(line);
    }
  }
  // The same for one line, if that needs no call.
  bool TryToNoteLine(uintptr_t line) {
    const size_t entry = WatchIndex(line);
    if (!has_line_for_each_cell_) return (table_[entry] & kCount) == 0;
    const shadow::CellId cell = cell_at_[entry];
    if ((table_[entry] & kCount) == 0 || lines_[cell] != line) return true;
    --table_[entry];
    read_[read_count_++] = cell;
    return true;
  }
  // For code whose reads cannot be seen.
  void NoteEverything();

  // By cell, if each has one line that it shares with none; else empty.
  absl::Span<const uintptr_t> lines() const {
    return has_line_for_each_cell_ ? lines_ : absl::Span<const uintptr_t>();
  }
  bool IsInLines(uintptr_t address) const {
    const size_t cell = cell_at_[WatchIndex(address)];
    return cell < lines_.size() && lines_[cell] == LineOf(address);
  }

  void NoteFreed(uintptr_t address, size_t size);
  static bool MayBeFreed(uintptr_t address) { return (table_[WatchIndex(address)] & kFreed) != 0; }
  // The frees so far belong to a state that runs will go back to.
  void KeepFrees() { kept_frees_ = freed_.size(); }
  void ForgetOtherFrees();

  absl::Span<const shadow::CellId> cells_read() const { return {read_.data(), read_count_}; }
  static const uint8_t* table() { return table_.data(); }

 private:
  static constexpr uint8_t kFreed = 0x80;
  static constexpr uint8_t kCount = 0x7f;

  void Count(shadow::CellId cell, int change) {
    for (uint32_t index = first_entries_[cell]; index < first_entries_[cell + 1]; ++index) {
      uint8_t& entry = table_[entries_[index]];
      if ((entry & kCount) != kCount) entry += change;
    }
  }
  void NoteLine(uintptr_t line);
  void NoteCell(shadow::CellId cell);

  const shadow::PersistLog* log_ = nullptr;
  // kFreed, and how many unread cells share the entry. At its maximum the count stays there.
  // It is static so that only the pages in use are touched; one process exists at a time.
  static inline std::array<uint8_t, kWatchEntries> table_ = {};
  std::vector<uint32_t> entries_;              // Of each cell's lines.
  std::vector<uint32_t> first_entries_ = {0};  // By cell, and one more.
  std::vector<uint8_t> is_read_;               // By cell.
  std::vector<shadow::CellId> read_;           // It has room for all.
  size_t read_count_ = 0;

  // If each cell has one entry to itself, these take the place of is_read_ and of the log's table.
  bool has_line_for_each_cell_ = false;
  static inline std::array<uint16_t, kWatchEntries> cell_at_ = {};
  std::vector<uintptr_t> lines_;  // By cell.

  std::vector<uint32_t> freed_;  // The entries that have kFreed.
  size_t kept_frees_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_READ_WATCH_H_
