// What a transaction adds, allocates and frees.

#include "harness/runtime/libpmemobj/transaction.h"

#include <algorithm>

#include "harness/runtime/libpmemobj/objects.h"

namespace crashline::harness::pmemobj {
namespace {

constexpr char kUnknownFlag[] = "an unknown flag";
constexpr char kOtherPool[] = "the object is not of the transaction's pool";

int XaddDirect(const void* address, size_t bytes, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_add_range");
  const Area area = {OwnAddress(AddressOf(address)), bytes};
  const Row row("tx_add_range", area);
  flags |= transaction.failure_flags();
  if ((flags & ~(kNoFlush | kNoSnapshot | kAssumeInitialized | kNoAbort)) != 0)
    return FailTransaction(EINVAL, kUnknownFlag, flags);
  const Area heap = transaction.pool->heap();
  if (!heap.Contains(area.begin) || bytes > heap.end() - area.begin)
    return FailTransaction(EINVAL, "the range is not in the pool's heap", flags);
  Here().flushes.NoteSiteReached();
  if (Here().flushes.IsDropped()) return 0;
  TakeStep();
  const bool is_new = transaction.Add(area, flags);
  Tell(is_new ? LibraryStep::kAddsNew : LibraryStep::kAddsAgain, area);
  return 0;
}

int AddDirect(const void* address, size_t bytes) { return XaddDirect(address, bytes, 0); }

int Xadd(Oid oid, uint64_t offset, size_t bytes, uint64_t flags) {
  const Transaction& transaction = Transaction::Working("tx_add_range");
  if (oid.pool_id != transaction.pool->id)
    return FailTransaction(EINVAL, kOtherPool, flags | transaction.failure_flags());
  return XaddDirect(transaction.pool->handle() + oid.offset + offset, bytes, flags);
}

int AddRange(Oid oid, uint64_t offset, size_t bytes) { return Xadd(oid, offset, bytes, 0); }

// `from` has the object's first bytes, if any are given.
Oid TxAllocate(Transaction& transaction, size_t bytes, uint64_t type, uint64_t flags,
               Area from = {}) {
  if ((flags & ~kAllocationFlags) != 0) return FailTransaction(EINVAL, kUnknownFlag, flags), Oid();
  Pool& pool = *transaction.pool;
  Block* block = Reserve(pool, bytes, type, flags);
  if (block == nullptr) return FailTransaction(ENOMEM, "the object does not fit", flags), Oid();
  const Area object = pool.AreaOf(*block);
  transaction.actions.Add(Action::Allocating(*block));
  transaction.additions.Add(object, (flags & kNoFlush) == 0, [](Area /*part*/) {});
  if ((flags & kZero) != 0) WriteUnseen(object, nullptr);
  if (from.bytes != 0) CopyInto({object.begin, from.bytes}, reinterpret_cast<void*>(from.begin));
  return pool.OidOf(*block);
}

Oid TxXalloc(size_t bytes, uint64_t type, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_alloc");
  const Row row((flags & kZero) != 0 ? "tx_zalloc" : "tx_alloc");
  flags |= transaction.failure_flags();
  if (bytes == 0) return FailTransaction(EINVAL, "an object cannot be empty", flags), Oid();
  return TxAllocate(transaction, bytes, type, flags);
}

template <uint64_t kFlags>
Oid TxAlloc(size_t bytes, uint64_t type) {
  return TxXalloc(bytes, type, kFlags);
}

template <typename Letter>
Oid Xduplicate(const Letter* text, uint64_t type, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_strdup");
  const Row row("tx_strdup");
  flags |= transaction.failure_flags();
  if (text == nullptr) return FailTransaction(EINVAL, "the text is null", flags), Oid();
  const size_t bytes = BytesOfText(text);
  return TxAllocate(transaction, bytes, type, bytes == sizeof(Letter) ? flags | kZero : flags,
                    {AddressOf(text), bytes});
}

template <typename Letter>
Oid TxDuplicate(const Letter* text, uint64_t type) {
  return Xduplicate(text, type, 0);
}

// Returns whether the transaction had allocated it.
bool CancelAllocation(Transaction& transaction, Block& block) {
  if (block.state != Block::State::kReserved) return false;
  const std::span<const Action> actions = transaction.actions.items();
  const auto own = std::ranges::find(actions, &block, &Action::block);
  const Area object = transaction.pool->AreaOf(block);
  if (own == actions.end() || !transaction.additions.HasAll({object.begin, 1})) return false;
  Cancel(*transaction.pool, {&*own, 1});
  Set(block.freed_at, UsersCall());
  Book();
  Tell(LibraryStep::kFrees, object);
  transaction.additions.Remove(object);
  transaction.actions.RemoveAt(own - actions.begin());
  return true;
}

int Xfree(Oid oid, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_free");
  flags |= transaction.failure_flags();
  if ((flags & ~kNoAbort) != 0) return FailTransaction(EINVAL, kUnknownFlag, flags);
  if (oid.offset == 0) return 0;
  const Row row("tx_free", SubjectOf(oid));
  if (oid.pool_id != transaction.pool->id) return FailTransaction(EINVAL, kOtherPool, flags);
  Block& block = BlockAt(*transaction.pool, oid.offset);
  if (!CancelAllocation(transaction, block)) transaction.actions.Add(Action::Freeing(block));
  return 0;
}

int TxFree(Oid oid) { return Xfree(oid, 0); }

// Unlike the other calls, it aborts when it finds no room, however the level is set to fail.
template <uint64_t kFlags>
Oid TxReallocate(Oid oid, size_t bytes, uint64_t type) {
  Transaction& transaction = Transaction::Working("tx_realloc");
  if (oid.offset != 0 && bytes == 0) return TxFree(oid) == 0 ? Oid() : oid;
  Area kept = {};
  if (oid.offset != 0) kept = transaction.pool->AreaOf(BlockAt(*transaction.pool, oid.offset));
  Oid moved;
  {
    const Row row("tx_realloc");
    moved = TxAllocate(transaction, bytes, type, kFlags, {kept.begin, std::min(kept.bytes, bytes)});
  }
  return moved.offset != 0 && TxFree(oid) == 0 ? moved : Oid();
}

int Xpublish(const PublicAction* actions, size_t count, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_publish");
  const Row row("tx_publish");
  flags |= transaction.failure_flags();
  if ((flags & ~kNoAbort) != 0) return FailTransaction(EINVAL, kUnknownFlag, flags);
  for (const PublicAction& action : std::span(actions, count))
    transaction.actions.Add(ReadAction(action));
  return 0;
}

int PublishInTransaction(const PublicAction* actions, size_t count) {
  return Xpublish(actions, count, 0);
}

}  // namespace

bool Transaction::Add(Area area, uint64_t flags) {
  const bool snapshots = (flags & kNoSnapshot) == 0;
  bool is_new = false;
  additions.Add(area, (flags & kNoFlush) == 0, [&](Area part) {
    is_new = true;
    if (snapshots) AddSnapshot(*pool, part);
  });
  if (is_new && snapshots) {
    Decide();
    CompleteWriteBacks();
  }
  return is_new;
}

StandIns TransactionStandIns() {
  return {{"pmemobj_tx_add_range", AddRange, CalleeKind::kFlushStandIn},
          {"pmemobj_tx_add_range_direct", AddDirect, CalleeKind::kFlushStandIn},
          {"pmemobj_tx_xadd_range", Xadd, CalleeKind::kFlushStandIn},
          {"pmemobj_tx_xadd_range_direct", XaddDirect, CalleeKind::kFlushStandIn},
          {"pmemobj_tx_alloc", TxAlloc<0>},
          {"pmemobj_tx_zalloc", TxAlloc<kZero>},
          {"pmemobj_tx_xalloc", TxXalloc},
          {"pmemobj_tx_realloc", TxReallocate<0>},
          {"pmemobj_tx_zrealloc", TxReallocate<kZero>},
          {"pmemobj_tx_strdup", TxDuplicate<char>},
          {"pmemobj_tx_xstrdup", Xduplicate<char>},
          {"pmemobj_tx_wcsdup", TxDuplicate<wchar_t>},
          {"pmemobj_tx_xwcsdup", Xduplicate<wchar_t>},
          {"pmemobj_tx_free", TxFree},
          {"pmemobj_tx_xfree", Xfree},
          {"pmemobj_tx_publish", PublishInTransaction},
          {"pmemobj_tx_xpublish", Xpublish}};
}

}  // namespace crashline::harness::pmemobj
