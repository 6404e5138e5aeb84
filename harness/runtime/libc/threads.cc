// Starting, naming and joining threads. The handle of one that the target
// starts is the address of its record, which outlives its place in the scheduler.

#include <pthread.h>

#include <atomic>
#include <memory>
#include <thread>

#include "absl/strings/str_cat.h"
#include "harness/runtime/host.h"
#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {

using Work = std::unique_ptr<std::thread::_State>;

// std::thread::_M_start_thread, which is private.
void StartStandardThreadNatively(pthread_t* handle, Work* work, void (*dependency)()) asm(
    "_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE");

namespace {

// How often a thread gives way to the others, for one of them to end and make room.
constexpr int kYieldsForRoom = 4096;

std::atomic<int> native_threads = 0;

bool IsNative() { return Process::current() == nullptr; }

int CountNatively(int error, int change) {
  if (error == 0 && IsInStaticConstructor()) native_threads += change;
  return error;
}

ThreadRecord* NewRecord() {
  return static_cast<ThreadRecord*>(AllocateVolatile(sizeof(ThreadRecord)));
}

ThreadRecord* RecordOfId(int64_t id) {
  if (id < 0 || id >= shadow::kMaxThreads ||
      (Here().threads.sets().used & Bit(static_cast<int>(id))) == 0)
    return nullptr;
  uintptr_t& record = Here().threads[static_cast<int>(id)].library_state;
  if (record == 0) record = AddressOf(NewRecord());
  return reinterpret_cast<ThreadRecord*>(record);
}

void ApplyAttributes(const pthread_attr_t* attributes, ThreadRecord& record) {
  int state = PTHREAD_CREATE_JOINABLE;
  pthread_attr_getdetachstate(attributes, &state);
  Store(&record.is_detached, state == PTHREAD_CREATE_DETACHED ? 1 : 0);
  // With no affinity given, the set is full.
  cpu_set_t set;
  if (pthread_attr_getaffinity_np(attributes, sizeof(set), &set) == 0 &&
      CPU_COUNT(&set) < CPU_SETSIZE)
    Store(&record.inherited.processors, set);
}

int Spawn(ThreadRecord* record) {
  Scheduler& scheduler = Here().scheduler;
  for (int yields = 0; yields < kYieldsForRoom; ++yields) {
    const int id =
        scheduler.Spawn([](void* own) { RunThread(*static_cast<ThreadRecord*>(own)); }, record);
    if (id >= 0) return id;
    Here().waits.Yield();
  }
  Here().Refuse(absl::StrCat("more than ", shadow::kMaxThreads - kMainThread - 1,
                             " threads of the target's own at one time"));
}

int CheckJoinable(pthread_t handle) {
  if (RecordOfHandle(handle) == &OwnRecord()) return EDEADLK;
  if (!kHeap.Contains(handle)) return ESRCH;
  return RecordOfHandle(handle)->is_detached != 0 ? EINVAL : 0;
}

int JoinUntil(pthread_t handle, void** result, Deadline deadline) {
  if (const int error = CheckJoinable(handle); error != 0) return error;
  ThreadRecord& record = *RecordOfHandle(handle);
  for (bool is_in_time = true; LockedLoad(&record.has_ended) == 0;
       is_in_time = Here().waits.BlockUntil(AddressOf(&record.has_ended), deadline)) {
    if (is_in_time) continue;
    AdvanceClockTo(deadline);
    return ETIMEDOUT;
  }
  if (result != nullptr) Store(result, record.result);
  return 0;
}

int TryJoin(pthread_t handle, void** result) {
  ThreadRecord* record = RecordOfHandle(handle);
  return record != nullptr && Load(&record->has_ended) == 0 ? EBUSY : JoinThread(handle, result);
}

int ClockJoin(pthread_t handle, void** result, clockid_t clock, const timespec* time) {
  if (!TimesWaits(clock)) return EINVAL;
  // glibc tries again and again with a time that the kernel rejects.
  const bool is_timed = time != nullptr && HasValidFraction(Peek(time));
  return JoinUntil(handle, result, is_timed ? DeadlineAt(clock, *time) : Deadline());
}

int TimedJoin(pthread_t handle, void** result, const timespec* time) {
  return ClockJoin(handle, result, CLOCK_REALTIME, time);
}

// A std::thread holds nothing but its pthread_t.
void StartStandardThread(pthread_t* handle, Work* work, void (*dependency)()) {
  if (IsNative()) {
    StartStandardThreadNatively(handle, work, dependency);
    CountNatively(0, 1);
    return;
  }
  const auto run = [](void* own) -> void* {
    Work(static_cast<std::thread::_State*>(own))->_M_run();
    return nullptr;
  };
  CreateThread(handle, nullptr, run, work->release());
}

void Release(pthread_t* handle, int error) {
  if (error != 0) std::__throw_system_error(error);
  Put(handle, 0);
}

void JoinStandardThread(pthread_t* handle) {
  const pthread_t thread = IsNative() ? *handle : Load(handle);
  Release(handle, thread == 0 ? EINVAL : JoinThread(thread, nullptr));
}

void DetachStandardThread(pthread_t* handle) {
  Release(handle, *handle == 0 ? EINVAL : DetachThread(*handle));
}

int Equal(pthread_t a, pthread_t b) { return a == b ? 1 : 0; }

}  // namespace

int NativeThreads() { return native_threads; }

ThreadRecord& OwnRecord() { return *RecordOfId(Here().threads.running_id()); }

ThreadRecord* RecordOfHandle(pthread_t handle) {
  return kHeap.Contains(handle) ? reinterpret_cast<ThreadRecord*>(handle)
                                : RecordOfId(static_cast<int64_t>(handle - 1));
}

ThreadRecord* RecordOfNumber(pid_t number) {
  if (number == 0) return &OwnRecord();
  return RecordOfId(number == ProcessNumber() ? kMainThread : int64_t{number} - 1);
}

pid_t ProcessNumber() { return 1000 + Here().surroundings.era; }

pid_t ThreadNumber() {
  const int id = RevealThreadIndex();
  return id == kMainThread ? ProcessNumber() : id + 1;
}

pthread_t OwnHandle() {
  return Here().threads.running_id() > kMainThread ? AddressOf(&OwnRecord())
                                                   : RevealThreadIndex() + 1;
}

int CreateThread(pthread_t* handle, const pthread_attr_t* attributes, void* (*start)(void*),
                 void* argument) {
  if (IsNative()) return CountNatively(pthread_create(handle, attributes, start, argument), 1);
  ThreadRecord* record = NewRecord();
  Store(&record->start, start);
  Store(&record->argument, argument);
  LockedLoad(&record->has_ended);
  if (Here().threads.running().library_state != 0) Store(&record->inherited, OwnRecord().inherited);
  if (attributes != nullptr) ApplyAttributes(attributes, *record);
  // The new thread may read its handle from there.
  Store(handle, AddressOf(record));
  PublishStores();
  const int id = Spawn(record);
  Thread& thread = Here().threads[id];
  thread.library_state = AddressOf(record);
  thread.place = CallPlace();
  thread.hash = Mix(AddressOf(record));
  Here().traces.NoteInput(id);
  return 0;
}

int JoinThread(pthread_t handle, void** result) {
  return IsNative() ? CountNatively(pthread_join(handle, result), -1)
                    : JoinUntil(handle, result, {});
}

int DetachThread(pthread_t handle) {
  ThreadRecord* record = RecordOfHandle(handle);
  if (record == nullptr) return ESRCH;
  return Exchange(&record->is_detached, 1) == 0 ? 0 : EINVAL;
}

StandIns ThreadStandIns() {
  return {
      Everywhere("pthread_create", CreateThread),
      Everywhere("pthread_join", JoinThread),
      {"pthread_tryjoin_np", TryJoin},
      {"pthread_timedjoin_np", TimedJoin},
      {"pthread_clockjoin_np", ClockJoin},
      {"pthread_detach", DetachThread},
      {"pthread_self", OwnHandle},
      {"pthread_equal", Equal},
      {"gettid", ThreadNumber},
      {"getpid", ProcessNumber},
      Everywhere(
          "_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE",
          StartStandardThread),
      Everywhere("_ZNSt6thread4joinEv", JoinStandardThread),
      {"_ZNSt6thread6detachEv", DetachStandardThread}};
}

extern "C" int crashline_rt_thread_index() {
  return Process::current() != nullptr ? RevealThreadIndex() : Host::Get().ThreadIndex();
}

}  // namespace crashline::harness
