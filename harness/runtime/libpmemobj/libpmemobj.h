// A model of PMDK's libpmemobj, as of version 1.12. docs/libpmemobj.md has its contract.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LIBPMEMOBJ_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LIBPMEMOBJ_H_

#include <optional>

#include "harness/process/steps/heap_blocks.h"
#include "harness/runtime/stand_ins.h"

namespace crashline::harness::pmemobj {

// What a call of libpmemobj does on its way; see Event::kLibraryStep.
enum class LibraryStep : uint8_t {
  kTakesEffect,
  kReturns,
  kJumps,  // Out of all the calls under way.
  kReserves,
  kFrees,
  // Of an outermost transaction.
  kBegins,
  kAddsNew,
  kAddsAgain,
  kCommits,
  kAborts,
};

// The tag of a store: why the library will not persist it, or else that it will make the store
// again from a log.
enum class Exposure : uint8_t { kNone, kNotAdded, kInConstructor, kInReservation, kLogged };

inline Exposure ExposureOf(const shadow::Piece& piece) { return static_cast<Exposure>(piece.tag); }

Library Libpmemobj();

StandIns PoolStandIns();
StandIns ObjectStandIns();
StandIns ActionStandIns();
StandIns ListStandIns();
StandIns StageStandIns();
StandIns TransactionStandIns();
StandIns LockStandIns();
StandIns PersistStandIns();

// --- For reports. These look at memory as it stands.

struct Object {
  HeapBlocks::Block block;
  bool is_free;  // If it has no place of a free, its allocation was undone.
};

bool HasPools();
std::optional<Object> ObjectAt(uintptr_t address);
// The first byte of the pool that has this address, or of the one that has this id; else 0.
uintptr_t PoolAt(uintptr_t address);
uintptr_t PoolWithId(uint64_t id);

// A store to a pool of an address that holds only while the process has the pool open.
struct StaleAddress {
  const Place* stored_at;
  bool is_volatile;  // Else it points into a pool.
};

// The one that an access of `address` came through, if any.
std::optional<StaleAddress> StaleAddressOf(uintptr_t address);

// --- For the probe, on a fiber.

// See Library::check_leaks.
void CheckLeaks(absl::FunctionRef<void()> probe);
// How often this process has asked for the first object of a pool.
uint64_t Listings();

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LIBPMEMOBJ_H_
