#include "shadow_pm/log/crash_image.h"

#include <algorithm>

#include "base/assertions.h"

namespace crashline::shadow {

using Tie = PersistLog::Tie;

void CrashImage::Attach(const PersistLog& log) {
  log_ = &log;
  position_ = 0;
  uncertain_.clear();
  versions_.clear();
  ranges_.assign(log.cells().size(), Range());
  std::for_each(log.stores().rbegin(), log.stores().rend(),
                [](const Piece& piece) { piece.Undo(); });
  content_ = origin_;
}

void CrashImage::KeepVersions() {
  constexpr size_t kMostStores = 1024;
  const auto is_plain = [this](const Piece& piece) {
    return !piece.begins_change && log_->CellBytesAt(piece.address) == kLineBytes;
  };
  if (!versions_.empty() || log_->binds_cells() || log_->stores().size() > kMostStores ||
      !std::ranges::all_of(log_->stores(), is_plain))
    return;
  first_versions_.clear();
  for (CellId cell = 0; cell < ranges_.size(); ++cell) {
    first_versions_.push_back(versions_.size());
    const uint32_t kept = ranges_[cell].kept;
    const uintptr_t line = log_->cells()[cell].address;
    const ContentHash content = content_;
    for (uint32_t length = 0; length <= log_->cells()[cell].stores.size(); ++length) {
      Move(cell, length);
      Version& version = versions_.emplace_back();
      std::memcpy(version.bytes.data(), reinterpret_cast<const void*>(line), kLineBytes);
      version.content.Follow(content, content_);
      version.line = line;
      version.kept = ranges_[cell].kept;
    }
    CopyVersion(cell, kept);
  }
}

void CrashImage::SeekTo(size_t events) {
  CRASHLINE_ASSERT(events <= log_->events().size() && ranges_.size() == log_->cells().size());
  if (events < position_) Rewind(0);
  for (; position_ < events; ++position_) {
    const PersistLog::Event& event = log_->events()[position_];
    if (log_->Splits(event.prefix)) continue;
    const CellId cell = event.prefix.cell;
    Range& range = ranges_[cell];
    if (!event.is_write_back) {
      if (range.durable == range.visible) uncertain_.push_back(cell);
      range.visible = event.prefix.length;
      const uint32_t store = log_->cells()[cell].stores[range.visible - 1];
      if (!is_spared_ || !is_spared_(store)) continue;
      for (const CellId other : log_->has_order() ? uncertain_ : std::vector<CellId>())
        MakeDurable({other, CountOrderedBefore(other, store)});
    }
    MakeDurable(event.prefix);
  }
}

void CrashImage::MakeDurable(Prefix prefix) {
  Range& range = ranges_[prefix.cell];
  if (prefix.length <= range.durable || prefix.length > range.visible) return;
  range.durable = prefix.length;
  Keep(prefix.cell, std::max(range.kept, range.durable));
  if (range.durable == range.visible)
    uncertain_.erase(std::find(uncertain_.rbegin(), uncertain_.rend(), prefix.cell).base() - 1);
  for (const Tie& tie : log_->TiesOf(prefix.cell)) {
    if (tie.one.cell == prefix.cell && tie.one.length <= prefix.length) MakeDurable(tie.other);
  }
}

void CrashImage::Rewind(size_t stores) {
  uncertain_.clear();
  for (CellId cell = 0; cell < ranges_.size(); ++cell) {
    const auto& indices = log_->cells()[cell].stores;
    const uint32_t length =
        std::lower_bound(indices.begin(), indices.end(), stores) - indices.begin();
    ranges_[cell].durable = ranges_[cell].visible = 0;
    if (ranges_[cell].kept == length) continue;
    FollowNeeds({cell, length});
    versions_.empty() ? Move(cell, length) : CopyVersion(cell, length);
  }
  position_ = 0;
}

std::vector<Prefix> CrashImage::KeepForNow(CellId cell, uint32_t length) {
  std::vector<Prefix> moved;
  moved_ = &moved;
  Keep(cell, length);
  moved_ = nullptr;
  return moved;
}

void CrashImage::TakeBack(const std::vector<Prefix>& changed) {
  for (auto each = changed.rbegin(); each != changed.rend(); ++each) Move(each->cell, each->length);
}

void CrashImage::KeepNothingUncertain() {
  for (const CellId cell : uncertain_) Adjust(cell, ranges_[cell].durable);
}

void CrashImage::KeepEverything() {
  for (const CellId cell : uncertain_) Adjust(cell, ranges_[cell].visible);
}

void CrashImage::Change(CellId cell, uint32_t length) {
  if (!log_->binds_cells()) return Move(cell, length);
  const bool grows = length > ranges_[cell].kept;
  FollowNeeds({cell, length});
  Move(cell, length);
  FollowTruncations(cell);
  if (!log_->has_order()) return;
  const auto& stores = log_->cells()[cell].stores;
  if (grows) KeepOrderedBefore(stores[length - 1]);
  if (!grows && length < stores.size()) LoseOrderedAfter(stores[length]);
}

// This is Keep for a caller that itself keeps all cells in the order that the log demands.
void CrashImage::Adjust(CellId cell, uint32_t length) {
  if (!versions_.empty()) return CopyVersion(cell, length);
  if (ranges_[cell].kept == length) return;
  log_->TiesOf(cell).empty() ? Move(cell, length) : Change(cell, length);
}

uint32_t CrashImage::CountOrderedBefore(CellId cell, uint32_t store) const {
  const auto& stores = log_->cells()[cell].stores;
  uint32_t count = ranges_[cell].durable;
  while (count < ranges_[cell].visible && log_->DeadlineOf(stores[count]) <= store) ++count;
  return count;
}

void CrashImage::KeepOrderedBefore(uint32_t store) {
  for (const CellId cell : uncertain_)
    Adjust(cell, std::max(ranges_[cell].kept, CountOrderedBefore(cell, store)));
}

void CrashImage::LoseOrderedAfter(uint32_t store) {
  const uint32_t deadline = log_->DeadlineOf(store);
  for (const CellId cell : uncertain_) {
    uint32_t length = ranges_[cell].kept;
    while (length > ranges_[cell].durable && log_->cells()[cell].stores[length - 1] >= deadline)
      --length;
    Adjust(cell, length);
  }
}

// This comes before the cell itself changes, as the others may be to the same bytes.
void CrashImage::FollowNeeds(Prefix wanted) {
  for (const Tie& tie : log_->TiesOf(wanted.cell)) {
    if (tie.kind != Tie::kNeeds) continue;
    if (tie.one.cell == wanted.cell) {
      if (wanted.length >= tie.one.length && ranges_[tie.other.cell].kept < tie.other.length)
        Change(tie.other.cell, tie.other.length);
    } else if (wanted.length < tie.other.length && ranges_[tie.one.cell].kept >= tie.one.length) {
      Change(tie.one.cell, tie.one.length - 1);
    }
  }
}

// A size sets its sectors right, and a sector its size. The last truncation comes first, as a
// sector that goes back before it may end at the one before.
void CrashImage::FollowTruncations(CellId cell) {
  const absl::Span<const Tie> ties = log_->TiesOf(cell);
  for (auto tie = ties.rbegin(); tie != ties.rend(); ++tie) {
    const auto& [kind, size, sector] = *tie;
    if (kind != Tie::kZeroes || sector.length > ranges_[sector.cell].visible) continue;
    const uint32_t kept = ranges_[sector.cell].kept;
    const bool is_truncated = ranges_[size.cell].kept >= size.length;
    if (is_truncated ? kept >= sector.length : kept != sector.length) continue;
    if (cell == size.cell) {
      Move(sector.cell, is_truncated ? sector.length : sector.length - 1);
    } else {
      Change(size.cell, is_truncated ? size.length - 1 : size.length);
    }
  }
}

void CrashImage::Move(CellId cell, uint32_t length) {
  CRASHLINE_AUDIT(length <= log_->cells()[cell].stores.size());
  if (log_->Splits({cell, length})) ++length;
  uint32_t& kept = ranges_[cell].kept;
  if (moved_ != nullptr) moved_->push_back({cell, kept});
  for (; kept < length; ++kept) {
    for (const Piece* piece = &log_->store(cell, kept);; ++piece) {
      piece->Apply();
      content_.Apply(*piece);
      if (!piece->continues) break;
    }
  }
  for (; kept > length; --kept) {
    const Piece* const first = &log_->store(cell, kept - 1);
    const Piece* piece = first;
    while (piece->continues) ++piece;
    for (;; --piece) {
      piece->Undo();
      content_.Undo(*piece);
      if (piece == first) break;
    }
  }
}

}  // namespace crashline::shadow
