// std::pmr's resources. Their memory comes from upstream, and so may be the pool's.
// The structs here have the layouts that <memory_resource> gives the real ones.

#include <algorithm>
#include <cstring>
#include <memory_resource>

#include "harness/runtime/libc/heap.h"
#include "harness/runtime/libstdcxx/libstdcxx.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

namespace pmr = std::pmr;

struct Resource;

// After the two destructors.
struct VirtualTable {
  void* destructors[2];
  void* (*allocate)(Resource*, size_t bytes, size_t alignment);
  void (*deallocate)(Resource*, void* block, size_t bytes, size_t alignment);
};

struct Resource {
  const VirtualTable* table;
};

const VirtualTable* TableOf(const pmr::memory_resource* resource) {
  return reinterpret_cast<const Resource*>(resource)->table;
}

// It follows each block that a resource has taken from upstream.
struct Taken {
  char* block;
  size_t bytes;
  size_t alignment;
  Taken* earlier;
  Taken* next_free;
};

constexpr size_t RoundUp(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

Taken* TakenAfter(char* block, size_t bytes) {
  return reinterpret_cast<Taken*>(block + RoundUp(bytes, alignof(Taken)));
}

char* Take(Resource* upstream, Taken** last, size_t bytes, size_t alignment) {
  alignment = std::max(alignment, alignof(max_align_t));
  const size_t total = RoundUp(bytes, alignof(Taken)) + sizeof(Taken);
  auto* block =
      static_cast<char*>(CallBack(Load(&upstream->table)->allocate, upstream, total, alignment));
  Store(TakenAfter(block, bytes), {block, total, alignment, Load(last), nullptr});
  Store(last, TakenAfter(block, bytes));
  return block;
}

void GiveBack(Resource* upstream, Taken** last) {
  while (Taken* taken = Load(last)) {
    const Taken copy = Load(taken);
    Store(last, copy.earlier);
    CallBack(Load(&upstream->table)->deallocate, upstream, copy.block, copy.bytes, copy.alignment);
  }
}

void* NewBlock(Resource* /*self*/, size_t bytes, size_t alignment) {
  return OrThrow(AllocateForTarget(bytes, alignment));
}
void DeleteBlock(Resource* /*self*/, void* block) { FreeForTarget(block); }

PROCESS_VARIABLE(pmr::memory_resource*, chosen_default);

pmr::memory_resource* GetDefault() {
  pmr::memory_resource* chosen = Load(&chosen_default);
  return chosen != nullptr ? chosen : pmr::get_default_resource();
}

pmr::memory_resource* SetDefault(pmr::memory_resource* resource) {
  pmr::memory_resource* old =
      Exchange(&chosen_default, resource != nullptr ? resource : pmr::new_delete_resource());
  return old != nullptr ? old : pmr::get_default_resource();
}

struct Monotonic : Resource {
  void* next;
  size_t left;
  size_t next_size;
  Resource* upstream;
  void* first_buffer;
  size_t first_size;
  Taken* last;
};
static_assert(sizeof(Monotonic) == sizeof(pmr::monotonic_buffer_resource));

// The chunks that a static constructor took are listed in the library's own way, and are never
// given back.
void ForgetStaticChunks(Taken** last) {
  if (kStaticHeap.Contains(AddressOf(Load(last)))) Store(last, nullptr);
}

void NewBuffer(Monotonic* self, size_t bytes, size_t alignment) {
  const size_t size = std::max(bytes, Load(&self->next_size));
  ForgetStaticChunks(&self->last);
  Store(&self->next, Take(Load(&self->upstream), &self->last, size, alignment));
  Store(&self->left, size);
  Store(&self->next_size, size + size / 2);
}

void ReleaseBuffers(Monotonic* self) {
  ForgetStaticChunks(&self->last);
  GiveBack(Load(&self->upstream), &self->last);
}

void* AllocateMonotonically(Monotonic* self, size_t bytes, size_t alignment) {
  bytes = std::max<size_t>(bytes, 1);
  void* block = Load(&self->next);
  size_t left = Load(&self->left);
  if (std::align(alignment, bytes, block, left) == nullptr) {
    NewBuffer(self, bytes, alignment);
    block = self->next, left = self->left;
  }
  Store(&self->next, static_cast<char*>(block) + bytes);
  Store(&self->left, left - bytes);
  return block;
}

// It keeps each block, for a later request of the same size.
struct Pool : Resource {
  pmr::pool_options options;
  Resource* upstream;
  // These three are null in a real one that has only been constructed.
  Taken* last;
  Taken* first_free;
  uint64_t is_busy;
};
static_assert(sizeof(Pool) <= sizeof(pmr::unsynchronized_pool_resource));

template <bool kSynchronized>
auto Lock(Pool* self) {
  while (kSynchronized && Exchange(&self->is_busy, 1) != 0) WaitWhile(&self->is_busy, 1);
  return absl::Cleanup([self] {
    if (kSynchronized) Exchange(&self->is_busy, 0);
  });
}

template <typename Real>
void ConstructPool(Pool* self, const pmr::pool_options* options, Resource* upstream) {
  static const VirtualTable* const kTable = TableOf(new Real(pmr::new_delete_resource()));
  const pmr::pool_options adjusted =
      pmr::unsynchronized_pool_resource(Load(options), pmr::new_delete_resource()).options();
  Store(self, {{kTable}, adjusted, upstream, nullptr, nullptr, 0});
}

template <bool kSynchronized>
void* AllocateFromPool(Pool* self, size_t bytes, size_t alignment) {
  const auto lock = Lock<kSynchronized>(self);
  for (Taken** link = &self->first_free; Taken* free = Load(link); link = &free->next_free) {
    const Taken copy = Load(free);
    if (TakenAfter(copy.block, bytes) != free || copy.alignment < alignment) continue;
    Store(link, copy.next_free);
    return copy.block;
  }
  return Take(Load(&self->upstream), &self->last, bytes, alignment);
}

template <bool kSynchronized>
void ReturnToPool(Pool* self, char* block, size_t bytes) {
  // A static constructor's came from the real resource.
  if (kStaticHeap.Contains(AddressOf(block))) return;
  const auto lock = Lock<kSynchronized>(self);
  Store(&TakenAfter(block, bytes)->next_free, Load(&self->first_free));
  Store(&self->first_free, TakenAfter(block, bytes));
}

void ReleasePool(Pool* self) {
  GiveBack(Load(&self->upstream), &self->last);
  Store(&self->first_free, nullptr);
}

// A destructor that also frees the object.
template <auto kDestroy, typename Self>
void Delete(Self* self) {
  kDestroy(self);
  FreeForTarget(self);
}

template <typename Real, bool kSynchronized>
void AddPool(absl::flat_hash_map<void*, void*>& stand_ins) {
  const Real real(pmr::new_delete_resource());
  const VirtualTable& table = *TableOf(&real);
  stand_ins[table.destructors[0]] = reinterpret_cast<void*>(ReleasePool);
  stand_ins[table.destructors[1]] = reinterpret_cast<void*>(Delete<ReleasePool, Pool>);
  stand_ins[reinterpret_cast<void*>(table.allocate)] =
      reinterpret_cast<void*>(AllocateFromPool<kSynchronized>);
  stand_ins[reinterpret_cast<void*>(table.deallocate)] =
      reinterpret_cast<void*>(ReturnToPool<kSynchronized>);
}

}  // namespace

void* StandInOfVirtualFunction(void* function) {
  static const auto* const kStandIns = [] {
    auto* stand_ins = new absl::flat_hash_map<void*, void*>;
    const VirtualTable& plain = *TableOf(pmr::new_delete_resource());
    (*stand_ins)[reinterpret_cast<void*>(plain.allocate)] = reinterpret_cast<void*>(NewBlock);
    (*stand_ins)[reinterpret_cast<void*>(plain.deallocate)] = reinterpret_cast<void*>(DeleteBlock);
    const pmr::monotonic_buffer_resource real(pmr::new_delete_resource());
    const VirtualTable& monotonic = *TableOf(&real);
    (*stand_ins)[monotonic.destructors[0]] = reinterpret_cast<void*>(ReleaseBuffers);
    (*stand_ins)[monotonic.destructors[1]] =
        reinterpret_cast<void*>(Delete<ReleaseBuffers, Monotonic>);
    (*stand_ins)[reinterpret_cast<void*>(monotonic.allocate)] =
        reinterpret_cast<void*>(AllocateMonotonically);
    (*stand_ins)[reinterpret_cast<void*>(monotonic.deallocate)] = reinterpret_cast<void*>(Succeed);
    AddPool<pmr::unsynchronized_pool_resource, false>(*stand_ins);
    AddPool<pmr::synchronized_pool_resource, true>(*stand_ins);
    return stand_ins;
  }();
  const auto found = kStandIns->find(function);
  return found == kStandIns->end() ? nullptr : found->second;
}

StandIns MemoryResourceStandIns() {
  return {{"_ZNSt3pmr20get_default_resourceEv", GetDefault},
          {"_ZNSt3pmr20set_default_resourceEPNS_15memory_resourceE", SetDefault},
          {"_ZNSt3pmr25monotonic_buffer_resource13_M_new_bufferEmm", NewBuffer},
          {"_ZNSt3pmr25monotonic_buffer_resource18_M_release_buffersEv", ReleaseBuffers},
          {"_ZNSt3pmr25monotonic_buffer_resourceD1Ev", ReleaseBuffers},
          {"_ZNSt3pmr25monotonic_buffer_resourceD2Ev", ReleaseBuffers},
          {"_ZNSt3pmr28unsynchronized_pool_resourceC1ERKNS_12pool_optionsEPNS_15memory_resourceE",
           ConstructPool<pmr::unsynchronized_pool_resource>},
          {"_ZNSt3pmr28unsynchronized_pool_resourceC2ERKNS_12pool_optionsEPNS_15memory_resourceE",
           ConstructPool<pmr::unsynchronized_pool_resource>},
          {"_ZNSt3pmr28unsynchronized_pool_resourceD1Ev", ReleasePool},
          {"_ZNSt3pmr28unsynchronized_pool_resourceD2Ev", ReleasePool},
          {"_ZNSt3pmr28unsynchronized_pool_resource7releaseEv", ReleasePool},
          {"_ZNSt3pmr28unsynchronized_pool_resource11do_allocateEmm", AllocateFromPool<false>},
          {"_ZNSt3pmr28unsynchronized_pool_resource13do_deallocateEPvmm", ReturnToPool<false>},
          {"_ZNSt3pmr26synchronized_pool_resourceC1ERKNS_12pool_optionsEPNS_15memory_resourceE",
           ConstructPool<pmr::synchronized_pool_resource>},
          {"_ZNSt3pmr26synchronized_pool_resourceC2ERKNS_12pool_optionsEPNS_15memory_resourceE",
           ConstructPool<pmr::synchronized_pool_resource>},
          {"_ZNSt3pmr26synchronized_pool_resourceD1Ev", ReleasePool},
          {"_ZNSt3pmr26synchronized_pool_resourceD2Ev", ReleasePool},
          {"_ZNSt3pmr26synchronized_pool_resource7releaseEv", ReleasePool},
          {"_ZNSt3pmr26synchronized_pool_resource11do_allocateEmm", AllocateFromPool<true>},
          {"_ZNSt3pmr26synchronized_pool_resource13do_deallocateEPvmm", ReturnToPool<true>}};
}

}  // namespace crashline::harness
