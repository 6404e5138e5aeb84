#ifndef CRASHLINE_SHADOW_PM_LOG_PERSIST_LOG_H_
#define CRASHLINE_SHADOW_PM_LOG_PERSIST_LOG_H_

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "absl/types/span.h"
#include "base/assertions.h"
#include "shadow_pm/log/model.h"
#include "shadow_pm/log/page_cache.h"
#include "shadow_pm/log/piece.h"

namespace crashline::shadow {

using CellId = uint32_t;

// The first `length` stores of a cell.
struct Prefix {
  CellId cell;
  uint32_t length;
};

// One era's visible stores to the pool, and its write-backs. A crash keeps a
// prefix of each cell's stores, no shorter than what was written back. A store is
// one piece, or else a change that a file system made, which is kept or lost whole.
// Under a model whose fences only order, a crash also keeps what was ordered before
// a store that it keeps.
class PersistLog {
 public:
  struct Cell {
    uintptr_t address = 0;
    absl::InlinedVector<uint32_t, 10> stores;  // In stores(), the index of each one's first piece.
    uint32_t durable = 0;                      // How many were written back.
    uint32_t ordered = 0;                      // How many persist before all that is to come.
    uint64_t stores_hash = 0;                  // The hash of the uncertain stores.
  };

  // A cell's stores grew to `prefix`, or were written back up to it.
  struct Event {
    Prefix prefix;
    bool is_write_back;
    uint64_t hash_after;
  };

  // A crash that keeps `one` keeps `other`.
  struct Tie {
    enum Kind : uint8_t {
      kNeeds,   // `other` came first, and may be to the same bytes.
      kZeroes,  // `one` is a truncation, and no sector is left as `other` made it without that.
    };

    Kind kind;
    Prefix one;
    Prefix other;
  };

  struct Position {
    size_t events;
    size_t stores;
    size_t cells;
    ContentHash content;
  };

  explicit PersistLog(const Model& model, const PageCache& page_cache = {});

  void Clear();
  // Becomes a log of just those stores that `earlier` left uncertain.
  void Continue(const PersistLog& earlier);

  // How far the log has got. A log that has only grown since can be cut back to that.
  Position position() const;
  // Ties, order and notes are not taken back.
  bool CanBeCut() const {
    return !page_cache_.exists() && rules_.sfence_waits && notes_.empty() && linked_to_.empty() &&
           !has_ties();
  }
  void CutTo(const Position& position);

  // A store that changes nothing is left out: no image could tell. One that
  // bypasses the cache is durable at once, and its cell's earlier ones too.
  void Append(const Piece& piece, bool bypasses_cache = false);
  // The pieces may lie anywhere. `note` says what they are, for people.
  Prefix AppendChange(uintptr_t cell, absl::Span<const Piece> pieces, std::string note);
  void AddTie(const Tie& tie);
  // Has the cell count as one of the line's.
  void Link(CellId cell, uintptr_t line);
  // The address for a cell that has no memory of its own. `first` must always be the same.
  uintptr_t NewLineAfter(uintptr_t first) { return first + kLineBytes * new_lines_++; }

  // Each also writes back what the ties call for.
  void WriteBack(Prefix prefix);
  void WriteBackCell(CellId cell) { WriteBack(AllOf(cell)); }
  void WriteBackLine(uintptr_t address);
  void WriteBackSectors(uintptr_t begin, uintptr_t end);

  // From now on no store persists before these do.
  void Order(Prefix prefix);
  void OrderCellAt(uintptr_t address);
  void WriteBackOrdered() { WriteBackOrderedBefore(stores_.size()); }
  // For a model without flushes: each covers every store outside the page cache.
  void OrderAll();
  void WriteBackAll();

  // Calls `visit(CellId)` for each cell of a cache line that has a store.
  template <typename Visit>
  void ForEachCell(uintptr_t address, Visit visit) const {
    const uintptr_t line = LineOf(address);
    const size_t bytes = CellBytesAt(line);
    for (uintptr_t start = line & ~(bytes - 1); start < line + kLineBytes; start += bytes) {
      const auto found = ids_.find(start);
      if (found != ids_.end()) visit(found->second);
    }
    for (const CellId cell : LinkedTo(line)) visit(cell);
  }

  // Calls `visit(Prefix)` with all stores of each cell that a flush of the line would write back.
  template <typename Visit>
  void ForEachDirtyCell(uintptr_t address, Visit visit) const {
    if (page_cache_.Holds(address)) return;
    ForEachCell(address, [&](CellId id) {
      if (cells_[id].durable < cells_[id].stores.size()) visit(AllOf(id));
    });
  }

  // Calls `visit(uintptr_t)` for each line that has this cell.
  template <typename Visit>
  void ForEachLine(CellId cell, Visit visit) const {
    const uintptr_t address = cells_[cell].address;
    for (size_t offset = 0; offset < CellBytesAt(address); offset += kLineBytes)
      visit(address + offset);
    for (const uintptr_t line : ListIn(lines_of_, cell)) visit(line);
  }

  // All the stores of each such sector that begins in the range.
  std::vector<Prefix> DirtySectors(uintptr_t begin, uintptr_t end) const;
  // Whether a crash may lose anything of a line's cells.
  bool IsDirty(uintptr_t address) const;
  size_t CellBytesAt(uintptr_t address) const {
    return page_cache_.Holds(address) ? page_cache_.sector_bytes : cell_bytes_;
  }
  absl::Span<const CellId> LinkedTo(uintptr_t line) const { return ListIn(linked_to_, line); }
  bool has_ties() const { return !ties_.empty(); }
  bool has_order() const { return !orderings_.empty(); }
  // Whether what a crash keeps of one cell may bind another.
  bool binds_cells() const { return has_ties() || has_order(); }
  // A crash that keeps a store with this index in stores(), or a later one, keeps the given one.
  uint32_t DeadlineOf(uint32_t store) const {
    return store < deadlines_.size() ? deadlines_[store] : kNoDeadline;
  }
  bool has_ordered_stores_to_write_back() const { return first_pending_ < orderings_.size(); }
  bool has_unfenced_stores() const { return fenced_events_ < events_.size(); }
  const Rules& rules() const { return rules_; }
  // The ties that have the cell on either side, in the order in which they were made.
  absl::Span<const Tie> TiesOf(CellId cell) const { return ListIn(ties_, cell); }
  // All the pieces of a store.
  absl::Span<const Piece> PiecesOf(CellId cell, uint32_t index) const;
  absl::string_view NoteOn(CellId cell, uint32_t index) const;

  const std::vector<Cell>& cells() const { return cells_; }
  const std::vector<Piece>& stores() const { return stores_; }
  const std::vector<Event>& events() const { return events_; }
  const Piece& store(CellId cell, uint32_t index) const {
    return stores_[cells_[cell].stores[index]];
  }
  // Whether it ends in the middle of an atomic store, so that no crash leaves it.
  bool Splits(Prefix prefix) const {
    return prefix.length != 0 && store(prefix.cell, prefix.length - 1).is_joined;
  }

  // It is equal for two logs that lead to the same memory, and leave the same of it uncertain.
  uint64_t hash() const { return HashAfter(events_.size()) + order_hash_; }
  // The hash of that memory alone.
  uint64_t content_hash() const { return content_.value(); }
  uint64_t HashAfter(size_t events) const {
    CRASHLINE_ASSERT(events <= events_.size());
    return events == 0 ? 0 : events_[events - 1].hash_after;
  }

 private:
  static constexpr uint32_t kNoDeadline = UINT32_MAX;

  struct Ordering {
    Prefix prefix;
    uint32_t deadline;
  };

  template <typename Key, typename T>
  static absl::Span<const T> ListIn(const absl::flat_hash_map<Key, std::vector<T>>& lists,
                                    Key key) {
    if (lists.empty()) return {};
    const auto found = lists.find(key);
    return found == lists.end() ? absl::Span<const T>() : found->second;
  }

  static uint64_t HashWith(uint64_t hash, const Piece& piece) {
    return Mix(hash + piece.address * kWordBytes + piece.size + piece.before * kGoldenRatio,
               piece.after) +
           static_cast<int>(piece.is_joined);
  }
  bool Has(Prefix prefix) const {
    return prefix.cell < cells_.size() && prefix.length <= cells_[prefix.cell].stores.size();
  }
  Prefix AllOf(CellId cell) const {
    return {cell, static_cast<uint32_t>(cells_[cell].stores.size())};
  }
  CellId CellAt(uintptr_t address);
  void CarryStore(const PersistLog& earlier, CellId id, uint32_t index);
  // Renumbers a prefix of `earlier` for this log. False if all of it was durable.
  bool CarryPrefix(const PersistLog& earlier, Prefix& prefix);
  void CarryInOrder(const PersistLog& earlier);
  void WriteBackOrderedBefore(size_t store);
  bool AwaitsSync(CellId cell) const;
  void FenceAll(void (PersistLog::*cover)(Prefix));
  // The store's pieces must be the last in stores(), from the index `first` on.
  void AddStore(CellId id, uint32_t first);
  uint64_t HashUncertainStores(CellId id) const;
  void AddEvent(Prefix prefix, bool is_write_back, uint32_t durable_before, uint64_t stores_hash);

  PageCache page_cache_;
  size_t cell_bytes_;
  bool visible_means_durable_;
  Rules rules_;
  absl::flat_hash_map<uintptr_t, CellId> ids_;
  std::vector<Cell> cells_;
  std::vector<Piece> stores_;
  std::vector<Event> events_;
  std::vector<std::pair<uint32_t, uint64_t>> replaced_;  // By event: its cell's `durable` and hash.
  ContentHash content_;
  uint64_t cells_hash_ = 0;

  // Only a model whose fences do not all wait uses these.
  std::vector<Ordering> orderings_;  // The oldest comes first.
  size_t first_pending_ = 0;         // Those before it are written back.
  std::vector<uint32_t> deadlines_;  // By index in stores().
  uint64_t order_hash_ = 0;
  size_t fenced_events_ = 0;

  // Only a file system uses these.
  absl::flat_hash_map<CellId, std::vector<Tie>> ties_;
  absl::flat_hash_map<uintptr_t, std::vector<CellId>> linked_to_;
  absl::flat_hash_map<CellId, std::vector<uintptr_t>> lines_of_;
  absl::flat_hash_map<uint32_t, std::string> notes_;  // By index in stores().
  std::set<uintptr_t> dirty_sectors_;                 // It may also hold some that are clean again.
  uint64_t new_lines_ = 0;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_PERSIST_LOG_H_
