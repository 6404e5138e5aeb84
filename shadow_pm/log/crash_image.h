#ifndef CRASHLINE_SHADOW_PM_LOG_CRASH_IMAGE_H_
#define CRASHLINE_SHADOW_PM_LOG_CRASH_IMAGE_H_

#include <array>
#include <cstdint>
#include <cstring>
#include <functional>
#include <utility>
#include <vector>

#include "shadow_pm/log/persist_log.h"

namespace crashline::shadow {

// Turns the pool, in place, into what a crash may leave at some point of a
// finished log. Each change costs only the stores that differ.
class CrashImage {
 public:
  struct Range {
    uint32_t durable = 0;  // Every image keeps this many stores of the cell,
    uint32_t visible = 0;  // and none keeps more than this.
    uint32_t kept = 0;     // How many are in memory now.
  };

  // Memory must hold all stores of `log`, which must not change from now on.
  void Attach(const PersistLog& log);
  // Just after that, if many images will follow: keeps each version of each line, where the log
  // allows it. A change is then one copy.
  void KeepVersions();
  bool has_versions() const { return !versions_.empty(); }
  // No image will lose a store for which this is true, given its index. It may be empty.
  void set_spared(std::function<bool(uint32_t store)> is_spared) {
    is_spared_ = std::move(is_spared);
  }
  // Moves the crash to just after the log's first `events` events.
  void SeekTo(size_t events);
  // Leaves memory with the log's first `stores` stores, written back or not.
  void Rewind(size_t stores);

  // `length` must lie within the cell's range. An atomic store is kept whole, and
  // other cells change as the log's ties and order demand.
  void Keep(CellId cell, uint32_t length) {
    if (!versions_.empty()) return CopyVersion(cell, length);
    if (ranges_[cell].kept != length) Change(cell, length);
  }
  // The same, but it returns each cell that changed with what it kept before, for TakeBack.
  std::vector<Prefix> KeepForNow(CellId cell, uint32_t length);
  void TakeBack(const std::vector<Prefix>& changed);
  void KeepNothingUncertain();
  void KeepEverything();

  // The cells of which a crash here may lose something, in a stable order.
  const std::vector<CellId>& uncertain() const { return uncertain_; }
  const Range& range(CellId cell) const { return ranges_[cell]; }
  uint32_t Choices(CellId cell) const { return ranges_[cell].visible - ranges_[cell].durable + 1; }
  const PersistLog& log() const { return *log_; }

  // The hash of the pool, given that `origin` is its hash before the log.
  void set_origin(const ContentHash& origin) { origin_ = origin; }
  const ContentHash& content() const { return content_; }

 private:
  struct Version {
    std::array<char, kLineBytes> bytes;
    ContentHash content;
    uintptr_t line;
    uint32_t kept;
  };

  void CopyVersion(CellId cell, uint32_t length) {
    const Version* const versions = &versions_[first_versions_[cell]];
    const Version& to = versions[length];
    content_.Follow(versions[std::exchange(ranges_[cell].kept, to.kept)].content, to.content);
    std::memcpy(reinterpret_cast<void*>(to.line), to.bytes.data(), kLineBytes);
  }
  void MakeDurable(Prefix prefix);
  void Change(CellId cell, uint32_t length);
  void FollowNeeds(Prefix wanted);
  void FollowTruncations(CellId cell);
  // How many of the cell's stores must persist before the store with this index in the log does.
  uint32_t CountOrderedBefore(CellId cell, uint32_t store) const;
  void KeepOrderedBefore(uint32_t store);
  void LoseOrderedAfter(uint32_t store);
  void Adjust(CellId cell, uint32_t length);
  // Changes this cell alone.
  void Move(CellId cell, uint32_t length);

  const PersistLog* log_ = nullptr;
  std::function<bool(uint32_t)> is_spared_;
  size_t position_ = 0;
  std::vector<Range> ranges_;
  std::vector<CellId> uncertain_;
  std::vector<Prefix>* moved_ = nullptr;  // During KeepForNow.
  std::vector<Version> versions_;         // By cell, and then by length.
  std::vector<uint32_t> first_versions_;  // By cell.
  ContentHash origin_;
  ContentHash content_;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_CRASH_IMAGE_H_
