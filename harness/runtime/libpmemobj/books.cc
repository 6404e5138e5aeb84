#include "harness/runtime/libpmemobj/books.h"

#include "absl/strings/str_cat.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::harness::pmemobj {
namespace {

// The change's serial, or 0.
uint32_t CommitChange() {
  Files& files = Here().files;
  files.BeginCall();
  const std::optional<shadow::Prefix> change = files.changes().Commit(kObjectBooksCell);
  if (!change) return 0;
  shadow::PersistLog& log = *files.changes().log();
  log.WriteBack(*change);
  return log.store(change->cell, change->length - 1).serial;
}

}  // namespace

std::span<Pool> CreatedPools() {
  auto* pools = reinterpret_cast<Pool*>(kObjectBooks.begin);
  size_t count = 0;
  while (count < Pool::kMaxPools && pools[count].id != 0) ++count;
  return {pools, count};
}

Pool* OpenPoolAt(uintptr_t address) {
  address = OwnAddress(address);
  for (Pool& pool : CreatedPools()) {
    if (pool.file.Contains(address) && pool.is_open()) return &pool;
  }
  return nullptr;
}

Pool* OpenPoolWithId(uint64_t id) {
  for (Pool& pool : CreatedPools()) {
    if (pool.id == id && pool.is_open()) return &pool;
  }
  return nullptr;
}

Pool& PoolOf(Handle handle) {
  Pool* pool = OpenPoolAt(AddressOf(handle));
  if (pool != nullptr && pool->handle() == handle) return *pool;
  if (handle != nullptr && Here().surroundings.era == 0 && !HasPools())
    Here().Refuse(
        "a libpmemobj pool that a global constructor or a library opened; open it in Create and "
        "Recover");
  std::string what =
      absl::StrCat("an invalid handle, as no open pool is at ", DescribeAddress(AddressOf(handle)));
  Fatal(std::move(what));
}

Pool& PoolOf(Oid oid) {
  Pool* pool = OpenPoolWithId(oid.pool_id);
  if (pool == nullptr)
    Fatal(absl::StrCat("an invalid PMEMoid, as no open pool has the id ", oid.pool_id));
  return *pool;
}

void Book() {
  Here().files.changes().MarkRoutine();
  CommitChange();
}

void Decide(LibraryStep step, Area subject) { Tell(step, subject, CommitChange()); }

void ReadDecisions() { Here().files.changes().NoteRead(kObjectBooksCell, kWordBytes); }

bool HasPools() { return !CreatedPools().empty(); }

uintptr_t PoolAt(uintptr_t address) {
  for (const Pool& pool : CreatedPools()) {
    if (pool.file.Contains(address)) return pool.file.begin;
  }
  return 0;
}

uintptr_t PoolWithId(uint64_t id) {
  for (const Pool& pool : CreatedPools()) {
    if (pool.id == id) return pool.file.begin;
  }
  return 0;
}

}  // namespace crashline::harness::pmemobj
