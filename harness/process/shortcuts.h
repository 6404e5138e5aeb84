#ifndef CRASHLINE_HARNESS_PROCESS_SHORTCUTS_H_
#define CRASHLINE_HARNESS_PROCESS_SHORTCUTS_H_

#include <cstdint>

#include "harness/process/process.h"

namespace crashline::harness {

// The commonest steps of a recovery or a probe, in a few instructions each and with no call. Each
// does just what Accesses or Flushes would, or else nothing and returns false.
class Shortcuts {
 public:
  // Lets the running thread take them, if nothing hinders it.
  static bool Open(Process& process) {
    Machine& machine = process;
    Thread& thread = machine.threads.running();
    if (machine.log != nullptr || machine.sees_each_load() || process.accesses.has_watcher() ||
        thread.heap == internal::Heap::kScratch || machine.threads.sets().has_sleepers() ||
        process.foreign.is_running() || thread.interrupted != nullptr ||
        (MappingTable::is_used && MappingTable::Get().heap_count != 0))
      return false;
    unhindered_thread = &thread;
    return true;
  }

  [[gnu::always_inline]] static bool Load(uintptr_t address, size_t size, const Place* place) {
    Thread* const thread = unhindered_thread;
    if (thread == nullptr || crashline_rt_fast_path.fuel < 0 || !IsPlainAndPersistent(address) ||
        address % kLineBytes + size > kLineBytes || !machine().watch.TryToNoteLine(LineOf(address)))
      return false;
    thread->place = place;
    thread->waits_on = address;
    return true;
  }

  // Before the target writes at most `kWords` aligned words.
  template <int kWords>
  [[gnu::always_inline]] static bool Store(uintptr_t address, size_t size, uint64_t flags,
                                           const Place* place) {
    Thread* const thread = unhindered_thread;
    const size_t reach = address % kWordBytes + size;
    if (thread == nullptr || reach > kWords * kWordBytes || reach <= (kWords - 1) * kWordBytes ||
        !(kHeap.Contains(address) || IsPlainAndPersistent(address)))
      return false;
    const bool is_locked = flags % kIsTally == static_cast<uint64_t>(WriteKind::kLocked);
    if (is_locked && (kWords > 1 || crashline_rt_fast_path.fuel <= 0 ||
                      ReadWatch::table()[WatchIndex(address)] != 0))
      return false;
    thread->place = place;
    if (!machine().volatile_memory.TryToRememberWords(address / kWordBytes * kWordBytes, kWords))
      return false;
    crashline_rt_fast_path.fuel -= Accesses::kStoreCost + static_cast<int>(is_locked);
    return true;
  }

  // The same for a plain store to the thread's own stack, while no other can see that.
  static bool StoreToStack(uintptr_t address, uint64_t flags, const Place* place) {
    Thread* const thread = unhindered_thread;
    if (thread == nullptr || !kStacks.Contains(address) || thread->stack_is_shared ||
        StackOwner(address) != machine().threads.running_id() ||
        flags % kIsTally == static_cast<uint64_t>(WriteKind::kLocked))
      return false;
    thread->place = place;
    return true;
  }

  [[gnu::always_inline]] static bool Persist(Instruction instruction, uintptr_t address,
                                             const Place* place) {
    Thread* const thread = unhindered_thread;
    if (thread == nullptr || crashline_rt_fast_path.fuel <= 0 ||
        !(IsFence(instruction) || IsPlainAndPersistent(address)))
      return false;
    --crashline_rt_fast_path.fuel;
    thread->place = place;
    const_cast<Place*>(thread->site != nullptr ? thread->site : place)->reached |=
        kHasRun | (IsFence(instruction) ? 0 : kFlushedInPool);
    return true;
  }

 private:
  static Machine& machine() { return *Process::current(); }
  static bool IsPlainAndPersistent(uintptr_t address) {
    return kPool.Contains(address) ||
           (kPersistentHeap.Contains(address) && !ReadWatch::MayBeFreed(address));
  }
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_SHORTCUTS_H_
