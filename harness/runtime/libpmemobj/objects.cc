// Atomic allocation, the root, and the listing of objects.

#include "harness/runtime/libpmemobj/objects.h"

#include <algorithm>

#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libpmemobj/constructions.h"

namespace crashline::harness::pmemobj {
namespace {

PROCESS_VARIABLE(uint64_t, listings);
PROCESS_VARIABLE(pthread_mutex_t, root_lock);

const void* BytesOf(const Pool& pool, const Block& block) { return pool.handle() + block.offset; }

int Construct(const Pool& pool, const Block& block, const Request& request) {
  Keep(Construction::Own().has_wiped_log, false);
  Area& current = Construction::Own().object;
  const absl::Cleanup restore = [&current, outer = current] { Keep(current, outer); };
  Keep(current, pool.AreaOf(block));
  return CallTarget(request.constructor, pool.handle(), pool.handle() + block.offset,
                    request.argument);
}

void CopyDurably(const Pool& pool, const Block& to, const void* from, size_t bytes) {
  const Area copy = {pool.AreaOf(to).begin, bytes};
  CopyInto(copy, from);
  WriteBack(copy);
}

int PublishAt(Pool& pool, Block* block, Oid* oid) {
  if (block == nullptr) return -1;
  oid == nullptr
      ? Publish(pool, std::array{Action::Allocating(*block)})
      : Publish(pool, std::array{Action::Allocating(*block), Action::Setting(oid->pool_id, pool.id),
                                 Action::Setting(oid->offset, block->offset)});
  return 0;
}

int Allocate(const char* name, Handle handle, Oid* oid, const Request& request) {
  const Row row(name);
  if (request.bytes == 0) return Fail(EINVAL, "an object cannot be empty");
  if ((request.flags & ~kAllocationFlags) != 0) return Fail(EINVAL, "an unknown flag");
  Pool& pool = PoolOf(handle);
  Block* block = Prepare(pool, request);
  if (block == nullptr || oid == nullptr || request.constructor == nullptr ||
      !Construction::Own().has_wiped_log)
    return PublishAt(pool, block, oid);
  // The pool's id was in the log before the constructor ran, so the OID gets only its offset.
  Publish(pool,
          std::array{Action::Allocating(*block), Action::Setting(oid->offset, block->offset)});
  return 0;
}

int Xalloc(Handle handle, Oid* oid, size_t bytes, uint64_t type, uint64_t flags,
           Constructor constructor, void* argument) {
  return Allocate("alloc", handle, oid, {bytes, type, flags, constructor, argument});
}

int Alloc(Handle handle, Oid* oid, size_t bytes, uint64_t type, Constructor constructor,
          void* argument) {
  return Xalloc(handle, oid, bytes, type, 0, constructor, argument);
}

int Zalloc(Handle handle, Oid* oid, size_t bytes, uint64_t type) {
  return Allocate("zalloc", handle, oid, {bytes, type, kZero});
}

template <typename Letter>
int Duplicate(Handle handle, Oid* oid, const Letter* text, uint64_t type) {
  const Row row("strdup");
  if (text == nullptr) return FailWith(EINVAL);
  Pool& pool = PoolOf(handle);
  const size_t bytes = BytesOfText(text);
  Block* block = Reserve(pool, bytes, type);
  if (block != nullptr) CopyDurably(pool, *block, text, bytes);
  return PublishAt(pool, block, oid);
}

void Free(Oid* oid) {
  const Oid old = Load(oid);
  if (old.offset == 0) return;
  const Row row("free", SubjectOf(old));
  Pool& pool = PoolOf(old);
  Publish(pool, std::array{Action::Freeing(BlockAt(pool, old.offset)),
                           Action::Setting(oid->pool_id, 0), Action::Setting(oid->offset, 0)});
}

// Replaces the object at `offset`, if there is one, and does `also` at the same time.
int Replace(Pool& pool, uint64_t& offset, const Request& request, std::optional<Action> also) {
  Block* old = offset == 0 ? nullptr : &BlockAt(pool, offset);
  if (old != nullptr && old->bytes == request.bytes) return 0;
  Block* block = Prepare(pool, request);
  if (block == nullptr) return -1;
  std::array<Action, 4> actions = {Action::Allocating(*block),
                                   Action::Setting(offset, block->offset)};
  size_t count = 2;
  if (also) actions[count++] = *also;
  if (old != nullptr) {
    CopyDurably(pool, *block, BytesOf(pool, *old), std::min(old->bytes, request.bytes));
    actions[count++] = Action::Freeing(*old);
  }
  Publish(pool, std::span(actions).first(count));
  return 0;
}

template <uint64_t kFlags>
int Reallocate(Handle handle, Oid* oid, size_t bytes, uint64_t type) {
  const Oid old = Load(oid);
  if (bytes == 0) return Free(oid), 0;
  if (old.offset == 0) return Zalloc(handle, oid, bytes, type);
  const Row row("realloc");
  Pool& pool = PoolOf(handle);
  return Replace(pool, oid->offset,
                 {.bytes = bytes,
                  .type = type,
                  .flags = kFlags,
                  .first_zeroed = BlockAt(pool, old.offset).bytes},
                 std::nullopt);
}

Oid ConstructRoot(Handle handle, size_t bytes, Constructor constructor, void* argument) {
  Pool& pool = PoolOf(handle);
  if (bytes > kMaxObjectBytes) return Fail(ENOMEM, "the root is too large"), Oid();
  MutexLock(&root_lock);
  NoteAnswer(Mix(pool.root_offset, pool.root_bytes));
  int result = bytes + pool.root_offset == 0 ? Fail(EINVAL, "the root cannot be empty") : 0;
  if (bytes > pool.root_bytes) {
    const Row row("root");
    result =
        Replace(pool, pool.root_offset, {bytes, 0, kZero, constructor, argument, pool.root_bytes},
                Action::Setting(pool.root_bytes, bytes));
  }
  const Oid root = result == 0 ? Oid{pool.id, pool.root_offset} : Oid();
  MutexUnlock(&root_lock);
  return root;
}

Oid Root(Handle handle, size_t bytes) { return ConstructRoot(handle, bytes, nullptr, nullptr); }

size_t RootSize(Handle handle) {
  TakeStep();
  NoteAnswer(PoolOf(handle).root_bytes);
  return PoolOf(handle).root_bytes;
}

Oid FirstFrom(Pool& pool, const Block* first) {
  TakeStep();
  const Block* end = pool.blocks + pool.block_count;
  const Block* found = std::find_if(first, end, [&pool](const Block& block) {
    return block.state == Block::State::kInUse && block.offset != pool.root_offset;
  });
  const Oid oid = found == end ? Oid() : pool.OidOf(*found);
  NoteAnswer(oid.offset);
  return oid;
}

Oid First(Handle handle) {
  Keep(listings, listings + 1);
  return FirstFrom(PoolOf(handle), PoolOf(handle).blocks);
}

Oid Next(Oid oid) {
  return oid.offset == 0 ? Oid() : FirstFrom(PoolOf(oid), &BlockAt(PoolOf(oid), oid.offset) + 1);
}

uint64_t TypeOf(Oid oid) { return BlockAt(PoolOf(oid), oid.offset).type; }

size_t UsableSize(Oid oid) { return oid.offset == 0 ? 0 : BlockAt(PoolOf(oid), oid.offset).bytes; }

}  // namespace

Block* Prepare(Pool& pool, const Request& request) {
  Block* block = Reserve(pool, request.bytes, request.type, request.flags);
  if (block == nullptr) return nullptr;
  if ((request.flags & kZero) != 0 && request.first_zeroed < block->bytes) {
    const Area zeros = {pool.AreaOf(*block).begin + request.first_zeroed,
                        block->bytes - request.first_zeroed};
    WriteUnseen(zeros, nullptr);
    Persist(zeros);
  }
  if (request.constructor == nullptr || Construct(pool, *block, request) == 0) return block;
  Cancel(pool, std::array{Action::Allocating(*block)});
  return Fail(ECANCELED, "the constructor failed"), nullptr;
}

void CopyInto(Area to, const void* from) {
  TakeStep();
  Here().accesses.LoadInStep(AddressOf(from), to.bytes, CallPlace());
  WriteUnseen(to, from);
}

bool IsUnderConstruction(uintptr_t address) { return Construction::Own().object.Contains(address); }

Area SubjectOf(Oid oid) {
  Pool* pool = Here().is_observed() ? OpenPoolWithId(oid.pool_id) : nullptr;
  const Block* block = pool == nullptr ? nullptr : BlockWith(*pool, oid.offset);
  return block == nullptr ? Area{} : pool->AreaOf(*block);
}

size_t BytesOfText(const char* text) { return StringLength(text) + 1; }

size_t BytesOfText(const wchar_t* text) {
  size_t length = 0;
  while (Load(text + length) != 0) ++length;
  return (length + 1) * sizeof(wchar_t);
}

uint64_t Listings() { return listings; }

StandIns ObjectStandIns() {
  return {{"pmemobj_alloc", Alloc},
          {"pmemobj_xalloc", Xalloc},
          {"pmemobj_zalloc", Zalloc},
          {"pmemobj_strdup", Duplicate<char>},
          {"pmemobj_wcsdup", Duplicate<wchar_t>},
          {"pmemobj_realloc", Reallocate<0>},
          {"pmemobj_zrealloc", Reallocate<kZero>},
          {"pmemobj_free", Free},
          {"pmemobj_root", Root},
          {"pmemobj_root_construct", ConstructRoot},
          {"pmemobj_root_size", RootSize},
          {"pmemobj_first", First},
          {"pmemobj_next", Next},
          {"pmemobj_type_num", TypeOf},
          {"pmemobj_alloc_usable_size", UsableSize}};
}

}  // namespace crashline::harness::pmemobj
