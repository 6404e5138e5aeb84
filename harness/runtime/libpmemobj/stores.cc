#include "harness/runtime/libpmemobj/stores.h"

#include <algorithm>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libpmemobj/objects.h"
#include "harness/runtime/libpmemobj/transaction.h"

namespace crashline::harness::pmemobj {
namespace {

// From a file to where nothing is mapped.
constexpr uintptr_t kDistanceMoved = 0x0800'0000'0000;
// How far behind a stale address an access is still taken to come through it.
constexpr uintptr_t kReachOfAddress = 64 * kPageBytes;

bool IsReserved(Pool& pool, uintptr_t address) {
  const Block* block =
      pool.unsettled == nullptr ? nullptr : BlockWith(pool, address - pool.file.begin);
  return block != nullptr && block->state == Block::State::kReserved;
}

Exposure ExposureAt(Area bytes) {
  Pool* pool = OpenPoolAt(bytes.begin);
  if (pool == nullptr) return Exposure::kNone;
  if (Here().threads.running().author == Author::kLibrary)
    return IsReserved(*pool, bytes.begin) ? Exposure::kNone : Exposure::kLogged;
  if (IsUnderConstruction(bytes.begin)) return Exposure::kInConstructor;
  const Transaction& transaction = Transaction::Own();
  const bool is_working = transaction.stage == Stage::kWork;
  if (is_working && transaction.additions.HasAll(bytes)) return Exposure::kNone;
  if (IsReserved(*pool, bytes.begin)) return Exposure::kInReservation;
  return is_working ? Exposure::kNotAdded : Exposure::kNone;
}

class Watcher final : public StoreWatcher {
 public:
  void OnAnnouncedStore(Area bytes) override {
    Transaction& transaction = Transaction::Own();
    Thread& thread = Here().threads.running();
    if (transaction.stage != Stage::kWork || thread.author == Author::kLibrary ||
        !transaction.pool->heap().Contains(bytes.begin))
      return;
    const Authorship library(Author::kLibrary);
    if (Here().is_logged()) Here().memory.DrainAll(Here().threads.running_id());
    transaction.Add(bytes, 0);
  }

  uint8_t TagOf(Area bytes) override { return static_cast<uint8_t>(ExposureAt(bytes)); }

  void OnAddressStored(uintptr_t word, uintptr_t value, const Place* place) override {
    const bool is_volatile = kHeap.Contains(value) && Here().volatile_memory.BytesAfter(value) != 0;
    Pool* pool = OpenPoolAt(word);
    if (pool == nullptr || (!is_volatile && OpenPoolAt(value) == nullptr)) return;
    if (pool->address_count == Pool::kMaxStoredAddresses)
      Here().Refuse("more than 4 million stores of raw pointers to a libpmemobj pool");
    // So that a recovery's loads through it leave the fast path.
    if (is_volatile) Here().watch.NoteFreed(value, kPageBytes);
    Set(pool->addresses[pool->address_count], {word, value, place});
    Set(pool->address_count, pool->address_count + 1);
    Book();
  }
};

}  // namespace

void WatchStores() {
  static auto* const kWatcher = new Watcher;
  Here().accesses.set_watcher(kWatcher);
}

void MoveStoredAddresses(Pool& pool) {
  if (pool.addresses_moved == pool.address_count) return;
  // With this variable set, the real library maps a pool at the same address each time.
  if (Getenv("PMEM_MMAP_HINT") == nullptr) {
    for (size_t index = pool.addresses_moved; index < pool.address_count; ++index) {
      const Area word = {pool.addresses[index].word, kWordBytes};
      const uintptr_t value = shadow::Peek(word.begin, kWordBytes);
      if (PoolAt(value) == 0) continue;
      const uintptr_t moved = value + kDistanceMoved;
      WriteUnseen(word, &moved);
      WriteBack(word);
    }
    TakeFencedStep();
  }
  Set(pool.addresses_moved, pool.address_count);
  Book();
}

std::optional<StaleAddress> StaleAddressOf(uintptr_t address) {
  const bool is_volatile = kHeap.Contains(address);
  if (!is_volatile && !kMappingWindows.Contains(address)) address -= kDistanceMoved;
  const StoredAddress* nearest = nullptr;
  for (const Pool& pool : CreatedPools()) {
    for (const StoredAddress& each : std::span(pool.addresses, pool.address_count)) {
      if (address - each.value < kReachOfAddress &&
          (nearest == nullptr || each.value >= nearest->value))
        nearest = &each;
    }
  }
  if (nearest == nullptr) return std::nullopt;
  return StaleAddress{nearest->place, is_volatile};
}

}  // namespace crashline::harness::pmemobj
