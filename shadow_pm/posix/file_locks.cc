// All threads are of one process, so the locks that belong to a process exclude none of them.

#include "shadow_pm/posix/file_locks.h"

#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <span>

#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/transfers.h"

namespace crashline::posix {
namespace {

std::span<FileLock> HeldLocks(Kernel& kernel) {
  return {kernel.state().locks, kernel.state().lock_count};
}

bool Overlap(const FileLock& a, const FileLock& b) {
  return a.node == b.node && a.is_flock == b.is_flock && a.begin < b.end && b.begin < a.end;
}

const FileLock* RivalOf(Kernel& kernel, const FileLock& wanted) {
  for (const FileLock& held : HeldLocks(kernel)) {
    if (Overlap(held, wanted) && held.owner != wanted.owner &&
        (held.is_exclusive || wanted.is_exclusive))
      return &held;
  }
  return nullptr;
}

void AddLock(Kernel& kernel, const FileLock& lock) {
  State& state = kernel.state();
  if (state.lock_count == State::kMaxLocks) kernel.caller().Refuse("more than 4096 locks on files");
  // It is written field by field, as padding must not tell two runs apart.
  FileLock& added = state.locks[state.lock_count];
  kernel.caller().Put(added.node, lock.node);
  kernel.caller().Put(added.is_flock, lock.is_flock);
  kernel.caller().Put(added.is_exclusive, lock.is_exclusive);
  kernel.caller().Put(added.owner, lock.owner);
  kernel.caller().Put(added.begin, lock.begin);
  kernel.caller().Put(added.end, lock.end);
  kernel.caller().Put(state.lock_count, state.lock_count + 1);
}

// Releases what its owner holds of that range.
void Release(Kernel& kernel, const FileLock& range) {
  State& state = kernel.state();
  for (size_t index = state.lock_count; index-- > 0;) {
    const FileLock held = state.locks[index];
    if (held.owner != range.owner || !Overlap(held, range)) continue;
    const FileLock last = HeldLocks(kernel).back();
    kernel.caller().Put(state.locks[index], last);
    kernel.caller().Put(state.lock_count, state.lock_count - 1);
    for (const auto& [begin, end] : {std::pair(held.begin, range.begin), {range.end, held.end}}) {
      if (begin < end)
        AddLock(kernel, {held.node, held.is_flock, held.is_exclusive, held.owner, begin, end});
    }
    kernel.caller().Put(state.lock_changes, state.lock_changes + 1);
  }
}

Result Acquire(Kernel& kernel, const FileLock& wanted, bool waits) {
  while (RivalOf(kernel, wanted) != nullptr) {
    if (!waits) return Failure(EAGAIN);
    kernel.caller().WaitForChange(kernel.state().lock_changes);
  }
  Release(kernel, wanted);
  AddLock(kernel, wanted);
  return Success();
}

void DescribeRival(Kernel& kernel, const FileLock* rival, struct flock& result) {
  kernel.caller().Put(result.l_type, rival == nullptr      ? F_UNLCK
                                     : rival->is_exclusive ? F_WRLCK
                                                           : F_RDLCK);
  if (rival == nullptr) return;
  kernel.caller().Put(result.l_whence, SEEK_SET);
  kernel.caller().Put(result.l_start, rival->begin);
  kernel.caller().Put(result.l_len, rival->end == UINT64_MAX ? 0 : rival->end - rival->begin);
  kernel.caller().Put(result.l_pid, -1);
}

}  // namespace

void ReleaseLocks(Kernel& kernel, Node node, const Opening* owner) {
  for (const bool is_flock : {false, true})
    Release(kernel, {node, is_flock, false, owner, 0, UINT64_MAX});
}

Result ControlLock(Kernel& kernel, const Opening& opening, int command, struct flock* request) {
  const struct flock asked = kernel.caller().ValueAt(request);
  const bool asks = command == F_GETLK || command == F_OFD_GETLK;
  const off_t start = OffsetFrom(kernel.tree(), opening, asked.l_start, asked.l_whence);
  const off_t begin = start + std::min<off_t>(asked.l_len, 0);
  if (start < 0 || begin < 0 ||
      (asked.l_type != F_RDLCK && asked.l_type != F_WRLCK && (asked.l_type != F_UNLCK || asks)))
    return Failure(EINVAL);
  const FileLock wanted = {opening.node,
                           false,
                           asked.l_type == F_WRLCK,
                           command >= F_OFD_GETLK ? &opening : nullptr,
                           static_cast<uint64_t>(begin),
                           asked.l_len == 0
                               ? UINT64_MAX
                               : static_cast<uint64_t>(start) + std::max<off_t>(asked.l_len, 0)};
  if (asks) return DescribeRival(kernel, RivalOf(kernel, wanted), *request), Success();
  if (asked.l_type == F_UNLCK) return Release(kernel, wanted), Success();
  if (!(wanted.is_exclusive ? opening.writes() : opening.reads())) return Failure(EBADF);
  return Acquire(kernel, wanted, command == F_SETLKW || command == F_OFD_SETLKW);
}

Result Lock::Apply(Kernel& kernel) const {
  const int kind = operation & ~LOCK_NB;
  if (kind != LOCK_SH && kind != LOCK_EX && kind != LOCK_UN) return Failure(EINVAL);
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  const FileLock whole = {opening->node, true, kind == LOCK_EX, opening, 0, UINT64_MAX};
  // Linux gives up the old lock before it waits for the new.
  Release(kernel, whole);
  return kind == LOCK_UN ? Success() : Acquire(kernel, whole, (operation & LOCK_NB) == 0);
}

}  // namespace crashline::posix
