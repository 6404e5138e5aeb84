// The flushes, fences and copies, which are libpmem's and have its flags.

#include "harness/runtime/libpmem/persist.h"

#include "harness/runtime/libpmemobj/calls.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::harness::pmemobj {
namespace {

constexpr unsigned kRelaxed = 1U << 31;

const PersistFunctions& Libpmem() { return FunctionsFor(PMEM2_GRANULARITY_CACHE_LINE); }

void PersistRange(Handle /*handle*/, const void* address, size_t bytes) {
  const Row row("persist", {AddressOf(address), bytes});
  Libpmem().persist(address, bytes);
}

void FlushRange(Handle /*handle*/, const void* address, size_t bytes) {
  const Row row("flush", {AddressOf(address), bytes});
  Libpmem().flush(address, bytes);
}

void Drain() {
  const Row row("drain");
  Libpmem().drain();
}

template <auto kFunction>
int WithFlags(Handle handle, const void* address, size_t bytes, unsigned flags) {
  if ((flags & ~kRelaxed) != 0) return Fail(EINVAL, "an unknown flag");
  return kFunction(handle, address, bytes), 0;
}

void* Copy(Handle /*handle*/, void* to, const void* from, size_t bytes, unsigned flags) {
  const Row row(flags == 0 ? "memcpy_persist" : "memcpy", {AddressOf(to), bytes},
                Author::kLibraryForTarget);
  return Libpmem().copy(to, from, bytes, flags & ~kRelaxed);
}

void* FillAndPersist(Handle /*handle*/, void* to, int byte, size_t bytes, unsigned flags) {
  const Row row(flags == 0 ? "memset_persist" : "memset", {AddressOf(to), bytes},
                Author::kLibraryForTarget);
  return Libpmem().fill(to, byte, bytes, flags & ~kRelaxed);
}

void* CopyAndPersist(Handle handle, void* to, const void* from, size_t bytes) {
  return Copy(handle, to, from, bytes, 0);
}

void* FillDurably(Handle handle, void* to, int byte, size_t bytes) {
  return FillAndPersist(handle, to, byte, bytes, 0);
}

}  // namespace

StandIns PersistStandIns() {
  StandIns stand_ins = {{"pmemobj_persist", PersistRange},
                        {"pmemobj_xpersist", WithFlags<PersistRange>},
                        {"pmemobj_flush", FlushRange},
                        {"pmemobj_xflush", WithFlags<FlushRange>},
                        {"pmemobj_drain", Drain},
                        {"pmemobj_memcpy", Copy},
                        {"pmemobj_memmove", Copy},
                        {"pmemobj_memset", FillAndPersist},
                        {"pmemobj_memcpy_persist", CopyAndPersist},
                        {"pmemobj_memset_persist", FillDurably}};
  for (StandIn& stand_in : stand_ins) stand_in.kind = CalleeKind::kFlushStandIn;
  return stand_ins;
}

}  // namespace crashline::harness::pmemobj
