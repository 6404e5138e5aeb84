#ifndef CRASHLINE_SHADOW_PM_DISK_CONTENTS_H_
#define CRASHLINE_SHADOW_PM_DISK_CONTENTS_H_

#include <set>

#include "absl/functional/function_ref.h"
#include "shadow_pm/disk/changes.h"

namespace crashline::shadow {

// The bytes and sizes of files, and what a crash may leave of them; see docs/files.md.
// A `name` goes into the log's notes. If it is empty, none are made.
class Contents {
 public:
  explicit Contents(Changes& changes) : changes_(changes) {}

  uint64_t SizeOf(Node file) const { return changes_.Read(SizeField(file)); }
  // At most `most` bytes. They last until the next change.
  absl::string_view Read(Node file, uint64_t offset, uint64_t most) const;
  // The first offset from `offset` on that lies in a hole, or that does not; else the size. A hole
  // is a page of zeros.
  uint64_t FindHole(Node file, uint64_t offset) const;
  uint64_t FindData(Node file, uint64_t offset) const;
  // The file must have room; see FileLayout::CapacityOf.
  void Write(Node file, uint64_t offset, absl::string_view bytes, absl::string_view name);
  void Resize(Node file, uint64_t size, absl::string_view name);

  // Makes the size and these bytes of the page cache durable. Returns false if they already were.
  bool Sync(Node file, uint64_t offset = 0, uint64_t bytes = UINT64_MAX);
  bool SyncAll();

  // A crash may keep a sector and lose the size that covers it. Call this before a file's first use
  // in a process, so that it reads as zeros there if it grows.
  void Scrub(Node file);
  // Gives a file that no crash can show yet, or any more, these contents for good.
  void Replace(Node file, absl::string_view bytes);

  // For a store through a mapping.
  void NoteWritten(uintptr_t address, size_t size);
  // Such a store lay past its file's end. From now on, a file that grows drops what it has there.
  void NoteStorePastEnd() { has_stores_past_end_ = true; }
  // Visits the parts of a range that may hold anything but zeros, a page at most at a time.
  void ForEachUsedPart(uintptr_t begin, uintptr_t end,
                       absl::FunctionRef<void(uintptr_t begin, uintptr_t end)> visit) const;

 private:
  const uint64_t& SizeField(Node file) const { return changes_.table().inodes[file].size; }
  void WritePart(Node file, uint64_t offset, absl::string_view bytes, absl::string_view name);
  bool IsHole(Node file, uint64_t page) const;
  std::optional<Prefix> SetSize(Node file, uint64_t size, std::string text);
  // Stages each cell's part of a range, and calls `commit` if that changes it.
  void StageByCell(uintptr_t begin, uintptr_t end, const char* bytes,
                   absl::FunctionRef<void(uintptr_t cell, uintptr_t begin, uintptr_t end)> commit);
  void ZeroFrom(Node file, uint64_t offset, absl::FunctionRef<void(uintptr_t cell)> commit);

  void ZeroDurablyFrom(Node file, uint64_t offset, bool spares_dirty_cells);
  void CommitForWriteBack(uintptr_t cell);
  void WriteBackCommitted();

  Changes& changes_;
  std::vector<Prefix> committed_;
  // Every page that was ever written, in any run. It spares reading all of a large, sparse file.
  std::set<uintptr_t> used_pages_;
  uintptr_t last_used_page_ = 0;
  bool has_stores_past_end_ = false;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_CONTENTS_H_
