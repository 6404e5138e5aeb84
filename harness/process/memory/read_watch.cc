#include "harness/process/memory/read_watch.h"

#include <algorithm>

namespace crashline::harness {

ReadWatch::~ReadWatch() {
  Watch(nullptr);
  kept_frees_ = 0;
  ForgetOtherFrees();
}

void ReadWatch::Watch(const shadow::PersistLog* log) {
  for (const uint32_t entry : entries_) table_[entry] &= kFreed;
  entries_.clear();
  first_entries_.assign(1, 0);
  lines_.clear();
  read_count_ = 0;
  log_ = log;
  has_line_for_each_cell_ = log != nullptr;
  if (log == nullptr) return;
  is_read_.assign(log->cells().size(), 0);
  read_.resize(log->cells().size());
  for (shadow::CellId cell = 0; cell < log->cells().size(); ++cell) {
    log->ForEachLine(cell, [this](uintptr_t line) { entries_.push_back(WatchIndex(line)); });
    first_entries_.push_back(entries_.size());
    has_line_for_each_cell_ &=
        entries_.size() == cell + 1 && (table_[entries_.back()] & kCount) == 0;
    Count(cell, 1);
    if (!has_line_for_each_cell_) continue;
    cell_at_[entries_.back()] = cell;
    lines_.push_back(LineOf(log->cells()[cell].address));
  }
}

void ReadWatch::Rearm() {
  const absl::Span<const shadow::CellId> read = cells_read();
  read_count_ = 0;
  if (has_line_for_each_cell_) {
    const uint32_t* const entries = entries_.data();
    for (const shadow::CellId cell : read) ++table_[entries[cell]];
    return;
  }
  for (const shadow::CellId cell : read) {
    is_read_[cell] = 0;
    Count(cell, 1);
  }
}

void ReadWatch::NoteEverything() {
  const size_t cells = first_entries_.size() - 1;
  if (read_count_ == cells) return;
  for (shadow::CellId cell = 0; cell < cells; ++cell)
    has_line_for_each_cell_ ? static_cast<void>(TryToNoteLine(lines_[cell])) : NoteCell(cell);
}

void ReadWatch::NoteFreed(uintptr_t address, size_t size) {
  const uintptr_t end = address + std::min(size, kWatchEntries * kLineBytes);
  for (uintptr_t line = LineOf(address); line < end; line += kLineBytes) {
    if (MayBeFreed(line)) continue;
    table_[freed_.emplace_back(WatchIndex(line))] |= kFreed;
  }
}

void ReadWatch::ForgetOtherFrees() {
  for (; freed_.size() > kept_frees_; freed_.pop_back()) table_[freed_.back()] &= kCount;
}

void ReadWatch::NoteLine(uintptr_t line) {
  log_->ForEachCell(line, [this](shadow::CellId cell) { NoteCell(cell); });
}

void ReadWatch::NoteCell(shadow::CellId cell) {
  if (is_read_[cell] != 0) return;
  is_read_[cell] = 1;
  read_[read_count_++] = cell;
  Count(cell, -1);
}

}  // namespace crashline::harness
