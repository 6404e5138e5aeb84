// Reservations and the other actions, which do nothing until they are published. Defragmenting
// is made of them.

#include <algorithm>

#include "harness/runtime/libpmemobj/objects.h"

namespace crashline::harness::pmemobj {
namespace {

PROCESS_VARIABLE(ByThread<PrivateList<Action>>, batches);

PrivateList<Action>& EmptyBatch() {
  PrivateList<Action>& batch = batches[Here().threads.running_id()];
  batch.Clear();
  return batch;
}

std::span<const Action> Read(const PublicAction* actions, size_t count) {
  PrivateList<Action>& batch = EmptyBatch();
  for (const PublicAction& action : std::span(actions, count)) batch.Add(ReadAction(action));
  return batch.items();
}

void Fill(PublicAction* filled, const Action& action) {
  Store(&filled->is_of_memory, static_cast<uint32_t>(action.block == nullptr));
  if (action.block != nullptr) {
    Store(&filled->offset, action.block->offset);
    Store(&filled->usable_bytes, action.block->bytes);
  }
  const Action whole = action;
  WriteWords({AddressOf(&filled->action), sizeof(Action)}, &whole);
}

Oid Xreserve(Handle handle, PublicAction* action, size_t bytes, uint64_t type, uint64_t flags) {
  const Row row("reserve");
  if ((flags & ~(kZero | kArenaBits | kClassBits)) != 0)
    return Fail(EINVAL, "an unknown flag"), Oid();
  Pool& pool = PoolOf(handle);
  Block* block = Prepare(pool, {bytes, type, flags});
  if (block == nullptr) return {};
  Fill(action, Action::Allocating(*block));
  return pool.OidOf(*block);
}

Oid ReserveObject(Handle handle, PublicAction* action, size_t bytes, uint64_t type) {
  return Xreserve(handle, action, bytes, type, 0);
}

void SetValue(Handle /*handle*/, PublicAction* action, uint64_t* word, uint64_t value) {
  const Row row("set_value", {AddressOf(word), kWordBytes});
  Fill(action, Action::Setting(*word, value));
}

void DeferFree(Handle handle, Oid oid, PublicAction* action) {
  const Row row("defer_free", SubjectOf(oid));
  Fill(action, Action::Freeing(BlockAt(PoolOf(handle), oid.offset)));
}

int PublishActions(Handle handle, const PublicAction* actions, size_t count) {
  const Row row("publish");
  Publish(PoolOf(handle), Read(actions, count));
  return 0;
}

void CancelActions(Handle handle, const PublicAction* actions, size_t count) {
  const Row row("cancel");
  Cancel(PoolOf(handle), Read(actions, count));
}

struct DefragResult {
  size_t total;
  size_t relocated;
};

// Returns whether there was room. The links that lie in the object move with it.
bool Relocate(Pool& pool, Block& old, std::span<Oid*> links) {
  Block* moved = Reserve(pool, old.bytes, old.type);
  if (moved == nullptr) return false;
  const Area from = pool.AreaOf(old);
  const Area to = {pool.AreaOf(*moved).begin, old.bytes};
  CopyInto(to, reinterpret_cast<const void*>(from.begin));
  WriteBack(to);
  PrivateList<Action>& batch = EmptyBatch();
  batch.Add(Action::Allocating(*moved));
  batch.Add(Action::Freeing(old));
  for (Oid*& link : links) {
    if (const uintptr_t own = OwnAddress(AddressOf(link)); from.Contains(own))
      Keep(link, reinterpret_cast<Oid*>(own - from.begin + to.begin));
    if (Load(&link->offset) == old.offset) batch.Add(Action::Setting(link->offset, moved->offset));
  }
  Publish(pool, batch.items());
  return true;
}

// The real library moves only some of the objects, but a program must expect any to move.
int Defragment(Handle handle, Oid* const* oids, size_t count, DefragResult* result) {
  const Row row("defrag");
  Pool& pool = PoolOf(handle);
  if (result != nullptr) Store(result, {});
  auto& links = *static_cast<PrivateList<Oid*>*>(AllocateVolatile(sizeof(PrivateList<Oid*>)));
  auto& blocks = *static_cast<PrivateList<Block*>*>(AllocateVolatile(sizeof(PrivateList<Block*>)));
  for (Oid* const& link : std::span(oids, count)) {
    const Oid oid = Load(Load(&link));
    if (oid.offset == 0) continue;
    if (oid.pool_id != pool.id) return SetError("an object is of another pool"), -1;
    links.Add(link);
    Block* block = &BlockAt(pool, oid.offset);
    if (std::ranges::count(blocks.items(), block) == 0) blocks.Add(block);
  }
  DefragResult done = {blocks.size(), 0};
  for (Block* block : blocks.items())
    done.relocated += static_cast<int>(Relocate(pool, *block, links.items()));
  if (result != nullptr) Store(result, done);
  return 0;
}

}  // namespace

StandIns ActionStandIns() {
  return {{"pmemobj_reserve", ReserveObject},  {"pmemobj_xreserve", Xreserve},
          {"pmemobj_set_value", SetValue},     {"pmemobj_defer_free", DeferFree},
          {"pmemobj_publish", PublishActions}, {"pmemobj_cancel", CancelActions},
          {"pmemobj_defrag", Defragment}};
}

}  // namespace crashline::harness::pmemobj
