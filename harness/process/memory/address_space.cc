#include "harness/process/memory/address_space.h"

#include <sys/mman.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/process/memory/aliases.h"

// The linker defines these.
extern "C" char data_start[], end[];

namespace crashline::harness {
namespace {

uint64_t mapped_pool_bytes = 0;
bool has_files = false;
bool has_small_files = false;
bool has_heap = false;

absl::Status Map(Area area, int protection, int placement) {
  void* const wanted = reinterpret_cast<void*>(area.begin);
  if (mmap(wanted, area.bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | placement,
           -1, 0) == wanted) {
    return absl::OkStatus();
  }
  return absl::ResourceExhaustedError(absl::StrCat(
      "cannot reserve ", area.bytes / kMiB, " MiB of address space at 0x", absl::Hex(area.begin),
      ": ", std::strerror(errno), " (is `ulimit -v` set, or vm.overcommit_memory 2?)"));
}

void Protect(Area area, int protection) {
  mprotect(reinterpret_cast<void*>(area.begin), area.bytes, protection);
}

bool Discard(Area area) {
  return madvise(reinterpret_cast<void*>(area.begin), area.bytes, MADV_DONTNEED) == 0;
}

// Where the processor has protection keys, one instruction does what else takes system calls that
// walk the page tables. Negative if it has none.
int ProtectionKey() {
  static const int kKey = pkey_alloc(0, 0);
  return kKey;
}

absl::Status MapVolatileMemoryOnce() {
  for (const Area area : {kVolatile, kStacks}) {
    if (absl::Status status = Map(area, PROT_READ | PROT_WRITE, MAP_FIXED_NOREPLACE); !status.ok())
      return status;
  }
  return absl::OkStatus();
}

}  // namespace

Area Globals() {
  return {reinterpret_cast<uintptr_t>(data_start), static_cast<uintptr_t>(end - data_start)};
}

absl::Status MapVolatileMemory() {
  static const absl::Status* const kStatus = new absl::Status(MapVolatileMemoryOnce());
  return *kStatus;
}

Area OpenStack(int thread) {
  static uint64_t guarded = 0;
  const uintptr_t base = kStacks.begin + thread * kStackBytes;
  const uint64_t bit = uint64_t{1} << thread;
  if ((std::exchange(guarded, guarded | bit) & bit) == 0)
    Protect({base, kStackGuardBytes}, PROT_NONE);
  // The offset keeps the stacks' tops out of each other's cache sets.
  return {base + kStackGuardBytes, kStackBytes - kStackGuardBytes - thread % 8 * 7 * kLineBytes};
}

absl::Status MapPersistentMemory(uint64_t pool_bytes) {
  DiscardAliases();
  // No run leaves it read-only, so at the same size only its contents have to go.
  if (pool_bytes == mapped_pool_bytes && Discard(kPersistent)) {
    has_files = has_small_files = has_heap = false;
    return absl::OkStatus();
  }
  absl::Status status =
      Map(kPersistent, PROT_NONE, mapped_pool_bytes == 0 ? MAP_FIXED_NOREPLACE : MAP_FIXED);
  if (!status.ok()) return status;
  mapped_pool_bytes = pool_bytes;
  has_files = has_small_files = has_heap = false;
  for (const Area area : {kMetadata, kFileTable}) Protect(area, PROT_READ | PROT_WRITE);
  for (const Area area : {Area{kPool.begin, pool_bytes}, kFiles, kPersistentHeap, kSmallFiles})
    ProtectAsPersistent(area);
  SetPersistentMemoryWritable(true);
  return absl::OkStatus();
}

void SetPersistentMemoryWritable(bool writable) {
  if (ProtectionKey() >= 0) {
    pkey_set(ProtectionKey(), writable ? 0 : PKEY_DISABLE_WRITE);
    return;
  }
  const int protection = writable ? PROT_READ | PROT_WRITE : PROT_READ;
  Protect({kPool.begin, mapped_pool_bytes}, protection);
  if (has_files) Protect(kFiles, protection);
  if (has_small_files) Protect(kSmallFiles, protection);
  if (has_heap) Protect(kPersistentHeap, protection);
  ProtectAliases(protection);
}

void ProtectAsPersistent(Area area) {
  pkey_mprotect(reinterpret_cast<void*>(area.begin), area.bytes, PROT_READ | PROT_WRITE,
                ProtectionKey());
}

void NoteAreaInUse(Area area) {
  (area.begin == kFiles.begin        ? has_files
   : area.begin == kSmallFiles.begin ? has_small_files
                                     : has_heap) = true;
}

std::string DescribeAddress(uintptr_t address) {
  if (kFiles.Contains(address)) {
    const shadow::Node file = kFileLayout.FileAt(address);
    if (const uint64_t offset = address - kFileLayout.DataOf(file); offset < kFileStartBytes)
      return absl::StrCat(kFileStartsName, "+0x", absl::Hex((file - 1) * kFileStartBytes + offset));
  }
  for (const auto& [area, name] : kPersistentAreas) {
    if (area.Contains(address)) return absl::StrCat(name, "+0x", absl::Hex(address - area.begin));
  }
  if (kVolatile.Contains(address))
    return absl::StrCat("heap+0x", absl::Hex(address % (4 * kGiB) % kMiB));
  if (kStacks.Contains(address)) return "stack";
  if (Globals().Contains(address))
    return absl::StrCat("global+0x", absl::Hex(address - Globals().begin));
  return absl::StrCat("0x", absl::Hex(address));
}

}  // namespace crashline::harness
