// The flushes, fences and copies of both libraries. They also run natively, when
// a placement changes their site.

#include "harness/runtime/libpmem/persist.h"

#include <libpmem.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <string>

#include "harness/runtime/files/syncs.h"
#include "harness/runtime/host.h"
#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/lines.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// NOLINTBEGIN(misc-redundant-expression): the two libraries must agree.
static_assert(PMEM_F_MEM_NODRAIN == PMEM2_F_MEM_NODRAIN &&
              PMEM_F_MEM_NOFLUSH == PMEM2_F_MEM_NOFLUSH &&
              PMEM_F_MEM_NONTEMPORAL == PMEM2_F_MEM_NONTEMPORAL &&
              PMEM_F_MEM_TEMPORAL == PMEM2_F_MEM_TEMPORAL && PMEM_F_MEM_WC == PMEM2_F_MEM_WC &&
              PMEM_F_MEM_WB == PMEM2_F_MEM_WB);
// NOLINTEND(misc-redundant-expression)

constexpr pmem2_granularity kByte = PMEM2_GRANULARITY_BYTE;
constexpr pmem2_granularity kLine = PMEM2_GRANULARITY_CACHE_LINE;
constexpr pmem2_granularity kPage = PMEM2_GRANULARITY_PAGE;

// PMDK's MOVNT_THRESHOLD: with no hint, a copy this long is non-temporal.
constexpr size_t kStreamingThreshold = 256;

void Persist(const void* address, size_t size) {
  FlushLines(address, size);
  DrainLines();
}

int DeepDrain() { return DrainLines(), 0; }
int DeepPersist(const void* address, size_t size) { return Persist(address, size), 0; }

void FlushNothing(const void* /*address*/, size_t /*size*/) {}
void DrainNothing() {}
void PersistBytes(const void* /*address*/, size_t /*size*/) { DrainLines(); }
void PersistPages(const void* address, size_t size) { SyncPages(address, size); }

// The part of a write that goes out in non-temporal stores: whole lines, and an
// end that one instruction fits.
Area StreamedPart(Area to, unsigned flags, bool caches_persist) {
  // A changed site must lose its flushes, and a non-temporal store is its own.
  if (Process::current() == nullptr || !Here().is_logged() || Here().flushes.IsChanged() ||
      (flags & PMEM_F_MEM_NOFLUSH) != 0)
    return {};
  const bool by_default =
      (flags & (PMEM_F_MEM_TEMPORAL | PMEM_F_MEM_WB)) == 0 && to.bytes >= kStreamingThreshold;
  if ((flags & PMEM_F_MEM_NONTEMPORAL) == 0 &&
      (caches_persist || ((flags & PMEM_F_MEM_WC) == 0 && !by_default)))
    return {};
  const uintptr_t begin = std::min(LineOf(to.begin + kLineBytes - 1), to.end());
  const size_t rest = (to.end() - begin) % kLineBytes;
  const bool streams_rest = std::has_single_bit(rest) && rest >= sizeof(int32_t);
  return {begin, to.end() - begin - (streams_rest ? 0 : rest)};
}

// Copies, or with no `from` fills.
void Stream(Area to, Area streamed, const void* from, int byte) {
  // Shared by all fibers; none switches between filling and writing it.
  static auto* const kBytes = new std::string;
  if (from != nullptr) {
    Here().budget.Spend(static_cast<int64_t>(1 + to.bytes / kLineBytes));
    Here().accesses.Load(AddressOf(from), to.bytes, CallPlace());
    kBytes->assign(static_cast<const char*>(from), to.bytes);
  }
  const auto write = [&](uintptr_t begin, uintptr_t end, WriteKind kind) {
    for (size_t size = 0; begin < end; begin += size) {
      size = std::min(end - begin, kMiB - begin % kMiB);
      if (from == nullptr) kBytes->assign(size, static_cast<char>(byte));
      Here().accesses.Write(begin, kBytes->data() + (from != nullptr ? begin - to.begin : 0), size,
                            CallPlace(), kind);
    }
  };
  write(to.begin, streamed.begin, WriteKind::kPlain);
  write(streamed.begin, streamed.end(), WriteKind::kNonTemporal);
  write(streamed.end(), to.end(), WriteKind::kPlain);
}

void* Write(void* to, const void* from, int byte, size_t size, unsigned flags,
            pmem2_granularity granularity) {
  const bool is_native = Process::current() == nullptr;
  const bool caches_persist =
      granularity == kByte || (!is_native && Here().model.visible_means_durable());
  const Area streamed = StreamedPart({AddressOf(to), size}, flags, caches_persist);
  // The library skips the flush too.
  if (to == from) size = 0;
  if (size != 0 && streamed.bytes != 0) {
    Stream({AddressOf(to), size}, streamed, from, byte);
    if (caches_persist) DrainLines();
  } else if (size != 0 && from != nullptr) {
    is_native ? static_cast<void>(std::memmove(to, from, size)) : CopyBytes(to, from, size);
  } else {
    is_native ? static_cast<void>(std::memset(to, byte, size)) : FillBytes(to, byte, size);
  }
  if ((flags & PMEM_F_MEM_NOFLUSH) != 0) return to;
  if (granularity == kPage) return PersistPages(to, size), to;
  // For a line that was streamed this adds nothing, but it counts as the site's work.
  if (granularity == kLine) FlushLines(to, size);
  if ((flags & PMEM_F_MEM_NODRAIN) == 0) DrainLines();
  return to;
}

template <pmem2_granularity kGranularity>
void* Copy(void* to, const void* from, size_t size, unsigned flags) {
  // A null source must fault, not fill.
  if (from == nullptr && size != 0) static_cast<void>(*static_cast<const volatile char*>(from));
  return Write(to, from, 0, size, flags, kGranularity);
}

template <pmem2_granularity kGranularity>
void* Fill(void* to, int byte, size_t size, unsigned flags) {
  return Write(to, nullptr, byte, size, flags, kGranularity);
}

template <unsigned kFlags>
void* CopyWith(void* to, const void* from, size_t size) {
  return Copy<kLine>(to, from, size, kFlags);
}

template <unsigned kFlags>
void* FillWith(void* to, int byte, size_t size) {
  return Fill<kLine>(to, byte, size, kFlags);
}

int HasAutoFlush() { return static_cast<int>(Here().model.visible_means_durable()); }

}  // namespace

const PersistFunctions& FunctionsFor(pmem2_granularity granularity) {
  static constexpr PersistFunctions kByGranularity[] = {
      {PersistBytes, FlushNothing, DrainLines, Copy<kByte>, Fill<kByte>},
      {Persist, FlushLines, DrainLines, Copy<kLine>, Fill<kLine>},
      {PersistPages, PersistPages, DrainNothing, Copy<kPage>, Fill<kPage>}};
  return kByGranularity[granularity];
}

pmem2_granularity GranularityOfFiles() {
  if (Here().files.storage().data_needs_sync()) return kPage;
  return Here().model.visible_means_durable() ? kByte : kLine;
}

StandIns PmemPersistStandIns() {
  StandIns stand_ins = {{"pmem_flush", FlushLines},
                        {"pmem_deep_flush", FlushLines},
                        {"pmem_drain", DrainLines},
                        {"pmem_deep_drain", DeepDrain},
                        {"pmem_persist", Persist},
                        {"pmem_deep_persist", DeepPersist},
                        {"pmem_msync", SyncPages},
                        {"pmem_memcpy", Copy<kLine>},
                        {"pmem_memmove", Copy<kLine>},
                        {"pmem_memset", Fill<kLine>},
                        {"pmem_memcpy_persist", CopyWith<0>},
                        {"pmem_memmove_persist", CopyWith<0>},
                        {"pmem_memset_persist", FillWith<0>},
                        {"pmem_memcpy_nodrain", CopyWith<PMEM_F_MEM_NODRAIN>},
                        {"pmem_memmove_nodrain", CopyWith<PMEM_F_MEM_NODRAIN>},
                        {"pmem_memset_nodrain", FillWith<PMEM_F_MEM_NODRAIN>},
                        // These have no symbol; a target calls them through pointers.
                        {"pmem2_persist_fn for bytes", PersistBytes},
                        {"pmem2_flush_fn for bytes", FlushNothing},
                        {"pmem2_memmove_fn for bytes", Copy<kByte>},
                        {"pmem2_memset_fn for bytes", Fill<kByte>},
                        {"pmem2_persist_fn for pages", PersistPages},
                        {"pmem2_drain_fn for pages", DrainNothing},
                        {"pmem2_memmove_fn for pages", Copy<kPage>},
                        {"pmem2_memset_fn for pages", Fill<kPage>}};
  for (StandIn& stand_in : stand_ins) stand_in.kind = CalleeKind::kFlushStandIn;
  stand_ins.insert(stand_ins.end(),
                   {{"pmem_has_auto_flush", HasAutoFlush}, {"pmem_has_hw_drain", Succeed}});
  return stand_ins;
}

}  // namespace crashline::harness
