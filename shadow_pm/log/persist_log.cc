#include "shadow_pm/log/persist_log.h"

#include <algorithm>
#include <utility>

#include "base/assertions.h"

namespace crashline::shadow {

PersistLog::PersistLog(const Model& model, const PageCache& page_cache)
    : page_cache_(page_cache),
      cell_bytes_(model.cell_bytes()),
      visible_means_durable_(model.visible_means_durable()),
      rules_(model.rules()) {}

void PersistLog::Clear() {
  ids_.clear();
  cells_.clear();
  stores_.clear();
  events_.clear();
  replaced_.clear();
  content_ = {};
  cells_hash_ = 0;
  orderings_.clear();
  deadlines_.clear();
  first_pending_ = fenced_events_ = order_hash_ = 0;
  if (!notes_.empty()) notes_.clear();
  if (!page_cache_.exists() && new_lines_ == 0) return;
  ties_.clear();
  linked_to_.clear();
  lines_of_.clear();
  dirty_sectors_.clear();
  new_lines_ = 0;
}

void PersistLog::Continue(const PersistLog& earlier) {
  CRASHLINE_ASSERT(&earlier != this);
  Clear();
  new_lines_ = earlier.new_lines_;
  if (earlier.has_order()) CarryInOrder(earlier);
  for (CellId id = 0; !earlier.has_order() && id < earlier.cells_.size(); ++id) {
    const Cell& cell = earlier.cells_[id];
    for (uint32_t index = cell.durable; index < cell.stores.size(); ++index)
      CarryStore(earlier, id, index);
  }
  for (CellId id = 0; earlier.has_ties() && id < earlier.cells_.size(); ++id) {
    for (Tie tie : earlier.TiesOf(id)) {
      if (tie.one.cell == id && CarryPrefix(earlier, tie.one) && CarryPrefix(earlier, tie.other))
        AddTie(tie);
    }
  }
}

void PersistLog::CarryStore(const PersistLog& earlier, CellId id, uint32_t index) {
  Piece piece = earlier.store(id, index);
  piece.serial = 0;
  if (!piece.begins_change) return Append(piece);
  const Prefix change = AppendChange(earlier.cells_[id].address, earlier.PiecesOf(id, index),
                                     std::string(earlier.NoteOn(id, index)));
  stores_[cells_[change.cell].stores.back()].serial = 0;
  for (const uintptr_t line : ListIn(earlier.lines_of_, id)) Link(change.cell, line);
}

bool PersistLog::CarryPrefix(const PersistLog& earlier, Prefix& prefix) {
  const Cell& cell = earlier.cells_[prefix.cell];
  if (prefix.length <= cell.durable) return false;
  prefix = {ids_[cell.address], prefix.length - cell.durable};
  return true;
}

void PersistLog::CarryInOrder(const PersistLog& earlier) {
  size_t next = earlier.first_pending_;
  const auto order_before = [&](size_t store) {
    for (; next < earlier.orderings_.size() && earlier.orderings_[next].deadline <= store; ++next) {
      if (Prefix prefix = earlier.orderings_[next].prefix; CarryPrefix(earlier, prefix))
        Order(prefix);
    }
  };
  for (const auto& [prefix, is_write_back, hash] : earlier.events_) {
    const Cell& cell = earlier.cells_[prefix.cell];
    if (is_write_back || prefix.length <= cell.durable) continue;
    order_before(cell.stores[prefix.length - 1]);
    CarryStore(earlier, prefix.cell, prefix.length - 1);
  }
  order_before(earlier.stores_.size());
}

PersistLog::Position PersistLog::position() const {
  return {events_.size(), stores_.size(), cells_.size(), content_};
}

void PersistLog::CutTo(const Position& position) {
  CRASHLINE_ASSERT(position.events <= events_.size() && position.stores <= stores_.size() &&
                   position.cells <= cells_.size());
  for (; events_.size() > position.events; events_.pop_back(), replaced_.pop_back()) {
    Cell& cell = cells_[events_.back().prefix.cell];
    if (!events_.back().is_write_back) cell.stores.pop_back();
    const auto [durable, hash] = replaced_.back();
    cell.durable = durable;
    cells_hash_ += hash - std::exchange(cell.stores_hash, hash);
  }
  for (; cells_.size() > position.cells; cells_.pop_back()) ids_.erase(cells_.back().address);
  stores_.resize(position.stores);
  content_ = position.content;
}

CellId PersistLog::CellAt(uintptr_t address) {
  const auto [entry, is_new] = ids_.try_emplace(address, cells_.size());
  if (is_new) cells_.emplace_back().address = address;
  return entry->second;
}

void PersistLog::AddStore(CellId id, uint32_t first) {
  Cell& cell = cells_[id];
  if (cell.durable == cell.stores.size() && page_cache_.Holds(cell.address))
    dirty_sectors_.insert(cell.address);
  cell.stores.push_back(first);
  uint64_t hash = cell.stores_hash + 1;
  for (size_t index = first; index < stores_.size(); ++index) {
    content_.Apply(stores_[index]);
    hash = HashWith(hash, stores_[index]);
  }
  AddEvent(AllOf(id), /*is_write_back=*/false, cell.durable, hash + order_hash_);
}

uint64_t PersistLog::HashUncertainStores(CellId id) const {
  const Cell& cell = cells_[id];
  // What is ordered is known by its position, so there the past must count.
  if (!rules_.sfence_waits) return Mix(cell.stores_hash + cell.durable);
  uint64_t hash = 0;
  for (uint32_t index = cell.durable; index < cell.stores.size(); ++index) {
    ++hash;
    for (const Piece& piece : PiecesOf(id, index)) hash = HashWith(hash, piece);
  }
  return hash;
}

void PersistLog::AddEvent(Prefix prefix, bool is_write_back, uint32_t durable_before,
                          uint64_t stores_hash) {
  Cell& cell = cells_[prefix.cell];
  replaced_.emplace_back(durable_before, cell.stores_hash);
  cells_hash_ += stores_hash - std::exchange(cell.stores_hash, stores_hash);
  Event& event = events_.emplace_back();
  event.prefix = prefix;
  event.is_write_back = is_write_back;
  event.hash_after = cells_hash_ + content_.value();
}

void PersistLog::Append(const Piece& piece, bool bypasses_cache) {
  const size_t bytes = CellBytesAt(piece.address);
  const uintptr_t address = piece.address & ~(bytes - 1);
  CRASHLINE_AUDIT(piece.size != 0 && piece.address % kWordBytes + piece.size <= kWordBytes);
  const bool is_silent = piece.before == piece.after;
  // If only one half of an atomic store changes anything, it stands alone.
  if (is_silent && !stores_.empty()) stores_.back().is_joined = false;
  if (is_silent && !ids_.contains(address)) return;

  const CellId id = CellAt(address);
  if (!is_silent) {
    stores_.push_back(piece);
    if (bytes == kWordBytes) stores_.back().is_joined = false;
    AddStore(id, stores_.size() - 1);
  }
  if ((bypasses_cache || visible_means_durable_) && !page_cache_.Holds(address)) WriteBackCell(id);
}

Prefix PersistLog::AppendChange(uintptr_t cell, absl::Span<const Piece> pieces, std::string note) {
  CRASHLINE_ASSERT(!pieces.empty());
  const CellId id = CellAt(cell);
  if (!note.empty()) notes_[stores_.size()] = std::move(note);
  for (const Piece& piece : pieces) {
    stores_.push_back(piece);
    stores_.back().begins_change = &piece == &pieces.front();
    stores_.back().continues = &piece != &pieces.back();
  }
  AddStore(id, stores_.size() - pieces.size());
  if (visible_means_durable_ && !AwaitsSync(id)) WriteBackCell(id);
  return AllOf(id);
}

void PersistLog::AddTie(const Tie& tie) {
  CRASHLINE_ASSERT(Has(tie.one) && Has(tie.other));
  CRASHLINE_ASSERT(tie.one.length != 0 && tie.other.length != 0);
  ties_[tie.one.cell].push_back(tie);
  ties_[tie.other.cell].push_back(tie);
}

void PersistLog::Link(CellId cell, uintptr_t line) {
  CRASHLINE_ASSERT(cell < cells_.size());
  std::vector<CellId>& cells = linked_to_[line];
  if (!cells.empty() && cells.back() == cell) return;
  cells.push_back(cell);
  lines_of_[cell].push_back(line);
}

void PersistLog::WriteBack(Prefix prefix) {
  CRASHLINE_AUDIT(Has(prefix));
  Cell& cell = cells_[prefix.cell];
  if (prefix.length <= cell.durable) return;
  if (has_ordered_stores_to_write_back()) WriteBackOrderedBefore(cell.stores[prefix.length - 1]);
  const auto follow = [&](Tie::Kind kind) {
    for (const Tie& tie : TiesOf(prefix.cell)) {
      if (tie.kind == kind && tie.one.cell == prefix.cell && tie.one.length <= prefix.length)
        WriteBack(tie.other);
    }
  };
  if (has_ties()) follow(Tie::kNeeds);
  const uint32_t before = std::exchange(cell.durable, prefix.length);
  AddEvent(prefix, /*is_write_back=*/true, before, HashUncertainStores(prefix.cell));
  if (has_ties()) follow(Tie::kZeroes);
}

void PersistLog::Order(Prefix prefix) {
  CRASHLINE_AUDIT(Has(prefix));
  Cell& cell = cells_[prefix.cell];
  const uint32_t first = std::max(cell.ordered, cell.durable);
  if (prefix.length <= first) return;
  const auto deadline = static_cast<uint32_t>(stores_.size());
  deadlines_.resize(deadline, kNoDeadline);
  for (uint32_t index = first; index < prefix.length; ++index) {
    deadlines_[cell.stores[index]] = deadline;
    order_hash_ += Mix(cell.address, index);
  }
  cell.ordered = prefix.length;
  orderings_.push_back({prefix, deadline});
}

void PersistLog::OrderCellAt(uintptr_t address) {
  const auto found = ids_.find(address & ~(cell_bytes_ - 1));
  if (found != ids_.end() && !page_cache_.Holds(address)) Order(AllOf(found->second));
}

void PersistLog::WriteBackOrderedBefore(size_t store) {
  while (has_ordered_stores_to_write_back() && orderings_[first_pending_].deadline <= store)
    WriteBack(orderings_[first_pending_++].prefix);
}

void PersistLog::OrderAll() { FenceAll(&PersistLog::Order); }

void PersistLog::WriteBackAll() {
  WriteBackOrdered();
  FenceAll(&PersistLog::WriteBack);
}

// Under a page cache, a size waits for a sync too.
bool PersistLog::AwaitsSync(CellId cell) const {
  const uintptr_t address = cells_[cell].address;
  return page_cache_.IsChangeOfNames(address) ||
         (page_cache_.exists() && (page_cache_.Holds(address) || store(cell, 0).begins_change));
}

void PersistLog::FenceAll(void (PersistLog::*cover)(Prefix)) {
  for (; fenced_events_ < events_.size(); ++fenced_events_) {
    const CellId cell = events_[fenced_events_].prefix.cell;
    if (!events_[fenced_events_].is_write_back && !AwaitsSync(cell)) (this->*cover)(AllOf(cell));
  }
}

void PersistLog::WriteBackLine(uintptr_t address) {
  ForEachCell(address, [this](CellId cell) { WriteBackCell(cell); });
}

void PersistLog::WriteBackSectors(uintptr_t begin, uintptr_t end) {
  for (auto sector = dirty_sectors_.lower_bound(begin);
       sector != dirty_sectors_.end() && *sector < end; sector = dirty_sectors_.erase(sector))
    WriteBackCell(ids_[*sector]);
}

std::vector<Prefix> PersistLog::DirtySectors(uintptr_t begin, uintptr_t end) const {
  std::vector<Prefix> dirty;
  for (auto sector = dirty_sectors_.lower_bound(begin);
       sector != dirty_sectors_.end() && *sector < end; ++sector) {
    if (IsDirty(*sector)) dirty.push_back(AllOf(ids_.at(*sector)));
  }
  return dirty;
}

bool PersistLog::IsDirty(uintptr_t address) const {
  bool is_dirty = false;
  ForEachCell(address,
              [&](CellId id) { is_dirty |= cells_[id].durable < cells_[id].stores.size(); });
  return is_dirty;
}

absl::Span<const Piece> PersistLog::PiecesOf(CellId cell, uint32_t index) const {
  CRASHLINE_AUDIT(Has({cell, index + 1}));
  const Piece* first = &store(cell, index);
  size_t count = 1;
  while (first[count - 1].continues) ++count;
  return {first, count};
}

absl::string_view PersistLog::NoteOn(CellId cell, uint32_t index) const {
  const auto found = notes_.find(cells_[cell].stores[index]);
  return found == notes_.end() ? absl::string_view() : found->second;
}

}  // namespace crashline::shadow
