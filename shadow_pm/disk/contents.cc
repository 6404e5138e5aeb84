#include "shadow_pm/disk/contents.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "base/assertions.h"

namespace crashline::shadow {
namespace {

template <typename... Parts>
std::string NoteOn(absl::string_view name, const Parts&... parts) {
  return name.empty() ? "" : absl::StrCat(parts...);
}

bool IsZero(uintptr_t begin, uintptr_t end) {
  const auto* bytes = reinterpret_cast<const char*>(begin);
  return bytes[0] == 0 && std::memcmp(bytes, bytes + 1, end - begin - 1) == 0;
}

}  // namespace

absl::string_view Contents::Read(Node file, uint64_t offset, uint64_t most) const {
  const uint64_t size = SizeOf(file);
  if (offset >= size || most == 0) return {};
  const uintptr_t begin = changes_.layout().DataOf(file) + offset;
  most = std::min(most, size - offset);
  changes_.NoteRead(begin, most);
  return {reinterpret_cast<const char*>(begin), most};
}

bool Contents::IsHole(Node file, uint64_t page) const {
  return Read(file, page, kFilePageBytes).find_first_not_of('\0') == absl::string_view::npos;
}

uint64_t Contents::FindHole(Node file, uint64_t offset) const {
  const uint64_t size = SizeOf(file);
  uint64_t page = offset / kFilePageBytes * kFilePageBytes;
  while (page < size && !IsHole(file, page)) page += kFilePageBytes;
  return std::min(std::max(page, offset), size);
}

uint64_t Contents::FindData(Node file, uint64_t offset) const {
  const uintptr_t data = changes_.layout().DataOf(file);
  const uint64_t size = SizeOf(file);
  for (auto page = used_pages_.lower_bound(data + offset / kFilePageBytes * kFilePageBytes);
       page != used_pages_.end() && *page < data + size; ++page) {
    if (!IsHole(file, *page - data)) return std::max(*page - data, offset);
  }
  return size;
}

// Linux sets the size for each page that it copies, and a crash may keep any of those sizes.
void Contents::Write(Node file, uint64_t offset, absl::string_view bytes, absl::string_view name) {
  const bool goes_by_page = changes_.log() != nullptr && !changes_.storage().has_old_rules;
  while (!bytes.empty()) {
    const absl::string_view part =
        goes_by_page ? bytes.substr(0, WholePages(std::max(offset, SizeField(file)) + 1) - offset)
                     : bytes;
    WritePart(file, offset, part, name);
    offset += part.size();
    bytes.remove_prefix(part.size());
  }
}

void Contents::WritePart(Node file, uint64_t offset, absl::string_view bytes,
                         absl::string_view name) {
  CRASHLINE_ASSERT(FileLayout::IsFile(file) &&
                   offset + bytes.size() <= FileLayout::CapacityOf(file));
  if (offset + bytes.size() > SizeOf(file)) Resize(file, offset + bytes.size(), name);
  const uintptr_t data = changes_.layout().DataOf(file);
  NoteWritten(data + offset, bytes.size());
  StageByCell(data + offset, data + offset + bytes.size(), bytes.data(),
              [&](uintptr_t cell, uintptr_t begin, uintptr_t end) {
                changes_.Commit(cell, NoteOn(name, "writes bytes ", begin - data, " to ",
                                             end - data - 1, " of ", name));
              });
}

void Contents::Resize(Node file, uint64_t size, absl::string_view name) {
  if (size >= SizeOf(file)) {
    SetSize(file, size, NoteOn(name, "extends ", name, " to ", size, " bytes"));
    return;
  }
  const std::string text = NoteOn(name, "truncates ", name, " to ", size, " bytes");
  const std::optional<Prefix> truncation = SetSize(file, size, text);
  if (!truncation) return ZeroDurablyFrom(file, size, /*spares_dirty_cells=*/false);
  // A sector that is all zeros now must not go back to what it held before.
  const uintptr_t data = changes_.layout().DataOf(file);
  for (const Prefix sector :
       changes_.log()->DirtySectors(data + size, data + FileLayout::CapacityOf(file))) {
    const uintptr_t address = changes_.log()->cells()[sector.cell].address;
    if (IsZero(address, address + changes_.storage().sector_bytes))
      changes_.log()->AddTie({PersistLog::Tie::kNeeds, *truncation, sector});
  }
  ZeroFrom(file, size, [&](uintptr_t cell) {
    changes_.log()->AddTie({PersistLog::Tie::kZeroes, *truncation, *changes_.Commit(cell, text)});
  });
}

// Returns the change only if a crash may lose it.
std::optional<Prefix> Contents::SetSize(Node file, uint64_t size, std::string text) {
  CRASHLINE_ASSERT(FileLayout::IsFile(file) && size <= FileLayout::CapacityOf(file));
  if (has_stores_past_end_ && size > SizeField(file)) Scrub(file);
  const uintptr_t field = AddressIn(&SizeField(file));
  changes_.Stage(field, &size, sizeof(size));
  if (changes_.storage().sizes_need_sync) return changes_.Commit(field, std::move(text));
  changes_.CommitDurably(changes_.layout().durable_cell, std::move(text));
  return std::nullopt;
}

bool Contents::Sync(Node file, uint64_t offset, uint64_t bytes) {
  CRASHLINE_ASSERT(offset <= FileLayout::CapacityOf(file));
  PersistLog* log = changes_.log();
  if (log == nullptr) return false;
  const size_t events = log->events().size();
  // The size comes first, as no sector may show a truncation that the size does not.
  log->WriteBackLine(AddressIn(&SizeField(file)));
  const uintptr_t begin = changes_.layout().DataOf(file) + offset;
  log->WriteBackSectors(begin, begin + std::min(bytes, FileLayout::CapacityOf(file) - offset));
  return log->events().size() != events;
}

bool Contents::SyncAll() {
  PersistLog* log = changes_.log();
  if (log == nullptr) return false;
  const size_t events = log->events().size();
  const FileLayout& layout = changes_.layout();
  for (CellId cell = 0; cell < log->cells().size(); ++cell) {
    const uintptr_t address = log->cells()[cell].address;
    if (address - layout.table < FileLayout::kTableBytes ||
        address - layout.name_changes < FileLayout::kChangesBytes)
      log->WriteBackCell(cell);
  }
  log->WriteBackSectors(0, UINTPTR_MAX);
  return log->events().size() != events;
}

// Bytes in a dirty cell come from a store past the end of a mapped file, and not from a crash.
void Contents::Scrub(Node file) {
  ZeroDurablyFrom(file, SizeOf(file), /*spares_dirty_cells=*/true);
}

void Contents::Replace(Node file, absl::string_view bytes) {
  SetSize(file, bytes.size(), {});
  if (changes_.storage().data_needs_sync()) Sync(file);
  ZeroDurablyFrom(file, bytes.size(), /*spares_dirty_cells=*/false);
  const uintptr_t data = changes_.layout().DataOf(file);
  NoteWritten(data, bytes.size());
  StageByCell(data, data + bytes.size(), bytes.data(),
              [this](uintptr_t cell, auto... /*part*/) { CommitForWriteBack(cell); });
  WriteBackCommitted();
}

void Contents::ZeroDurablyFrom(Node file, uint64_t offset, bool spares_dirty_cells) {
  ZeroFrom(file, offset, [&](uintptr_t cell) {
    if (spares_dirty_cells && changes_.log() != nullptr && changes_.log()->IsDirty(cell)) {
      changes_.Commit(cell);
    } else {
      CommitForWriteBack(cell);
    }
  });
  WriteBackCommitted();
}

void Contents::CommitForWriteBack(uintptr_t cell) {
  if (const std::optional<Prefix> change = changes_.Commit(cell)) committed_.push_back(*change);
}

// They are written back together, as each run of write-backs is a crash point.
void Contents::WriteBackCommitted() {
  for (const Prefix change : committed_) changes_.log()->WriteBack(change);
  committed_.clear();
}

void Contents::NoteWritten(uintptr_t address, size_t size) {
  for (uintptr_t page = address / kFilePageBytes * kFilePageBytes; page < address + size;
       page += kFilePageBytes) {
    if (page != last_used_page_) used_pages_.insert(last_used_page_ = page);
  }
}

void Contents::ForEachUsedPart(uintptr_t begin, uintptr_t end,
                               absl::FunctionRef<void(uintptr_t, uintptr_t)> visit) const {
  for (auto page = used_pages_.lower_bound(begin / kFilePageBytes * kFilePageBytes);
       begin < end && page != used_pages_.end() && *page < end; ++page)
    visit(std::max(begin, *page), std::min(end, *page + kFilePageBytes));
}

void Contents::StageByCell(uintptr_t begin, uintptr_t end, const char* bytes,
                           absl::FunctionRef<void(uintptr_t, uintptr_t, uintptr_t)> commit) {
  const PersistLog* log = changes_.log();
  const size_t cell_bytes = log == nullptr ? kFilePageBytes : log->CellBytesAt(begin);
  for (uintptr_t at = begin, next = 0; at < end; at = next) {
    const uintptr_t cell = at / cell_bytes * cell_bytes;
    next = std::min(end, cell + cell_bytes);
    const char* part = bytes == nullptr ? nullptr : bytes + (at - begin);
    if (part != nullptr && std::memcmp(part, reinterpret_cast<void*>(at), next - at) == 0) continue;
    changes_.Stage(at, part, next - at);
    if (changes_.has_staged()) commit(cell, at, next);
  }
}

void Contents::ZeroFrom(Node file, uint64_t offset, absl::FunctionRef<void(uintptr_t)> commit) {
  const uintptr_t data = changes_.layout().DataOf(file);
  const auto zero = [&](uintptr_t begin, uintptr_t end) {
    if (!IsZero(begin, end))
      StageByCell(begin, end, nullptr, [&](uintptr_t cell, auto... /*part*/) { commit(cell); });
  };
  ForEachUsedPart(data + offset, data + FileLayout::CapacityOf(file), zero);
}

}  // namespace crashline::shadow
