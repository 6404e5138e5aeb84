// How many processors there are, and which one a thread is on. Every way of
// asking gets the same answer.

#include <sched.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/system_calls.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

int processor_count = 4;

// What a static constructor sizes by this must also do for `stress`, on the
// real processors. So its asking raises the count to theirs.
int Count() {
  if (Process::current() == nullptr)
    processor_count = std::clamp(get_nprocs_conf(), processor_count, CPU_SETSIZE);
  return processor_count;
}

int Online() { return RunsOnHost() ? get_nprocs() : Count(); }
int Configured() { return RunsOnHost() ? get_nprocs_conf() : Count(); }

int64_t Sysconf(int name) {
  if (RunsOnHost()) return sysconf(name);
  if (name == _SC_NPROCESSORS_ONLN || name == _SC_NPROCESSORS_CONF) return Count();
  // The free memory would differ from run to run.
  return sysconf(name == _SC_AVPHYS_PAGES ? _SC_PHYS_PAGES : name);
}

// Those in the set that exist.
cpu_set_t Existing(const cpu_set_t& set) {
  cpu_set_t existing = {};
  for (int processor = 0; processor < Count(); ++processor) {
    if (CPU_ISSET(processor, &set)) CPU_SET(processor, &existing);
  }
  return existing;
}

cpu_set_t Allowed(const cpu_set_t& wanted) {
  cpu_set_t set = Existing(wanted);
  if (CPU_COUNT(&set) > 0) return set;
  std::memset(&set, 0xff, sizeof(set));
  return Existing(set);
}

int SchedGetcpu() {
  const cpu_set_t allowed = Allowed(OwnRecord().inherited.processors);
  int skipped = RevealThreadIndex() % CPU_COUNT(&allowed);
  int processor = 0;
  while (!CPU_ISSET(processor, &allowed) || skipped-- > 0) ++processor;
  return processor;
}

int GetAffinity(ThreadRecord* record, size_t bytes, cpu_set_t* result) {
  if (bytes < AffinityBytes() || bytes % kWordBytes != 0) return EINVAL;
  if (record == nullptr) return ESRCH;
  const cpu_set_t allowed = Allowed(Load(&record->inherited.processors));
  FillBytes(result, 0, bytes);
  CopyBytes(result, &allowed, AffinityBytes());
  return 0;
}

int SetAffinity(ThreadRecord* record, size_t bytes, const cpu_set_t* wanted) {
  if (record == nullptr) return ESRCH;
  cpu_set_t set = {};
  CopyBytes(&set, wanted, std::min(bytes, sizeof(set)));
  set = Existing(set);
  if (CPU_COUNT(&set) == 0) return EINVAL;
  Store(&record->inherited.processors, set);
  // The kernel takes locks to move a thread.
  LockedLoad(&record->has_ended);
  return 0;
}

int GetThreadAffinity(pthread_t handle, size_t bytes, cpu_set_t* set) {
  return GetAffinity(RecordOfHandle(handle), bytes, set);
}

int SetThreadAffinity(pthread_t handle, size_t bytes, const cpu_set_t* set) {
  return SetAffinity(RecordOfHandle(handle), bytes, set);
}

}  // namespace

size_t AffinityBytes() { return CPU_ALLOC_SIZE(Count()); }

int Getcpu(unsigned* processor, unsigned* node) {
  if (processor != nullptr) Store(processor, SchedGetcpu());
  if (node != nullptr) Store(node, 0);
  return 0;
}

int SchedGetaffinity(pid_t thread, size_t bytes, cpu_set_t* set) {
  if (Process::current() == nullptr) {
    const int result = sched_getaffinity(thread, bytes, set);
    for (int processor = 0; result == 0 && !RunsOnHost() && processor < Count(); ++processor)
      CPU_SET_S(processor, bytes, set);
    return result;
  }
  const int error = GetAffinity(RecordOfNumber(thread), bytes, set);
  return error == 0 ? 0 : FailWith(error);
}

int SchedSetaffinity(pid_t thread, size_t bytes, const cpu_set_t* set) {
  const int error = SetAffinity(RecordOfNumber(thread), bytes, set);
  return error == 0 ? 0 : FailWith(error);
}

StandIns ProcessorStandIns() {
  return {Everywhere("sysconf", Sysconf),
          Everywhere("get_nprocs", Online),
          Everywhere("get_nprocs_conf", Configured),
          Everywhere("_ZNSt6thread20hardware_concurrencyEv", Online),
          Everywhere("sched_getaffinity", SchedGetaffinity),
          {"sched_setaffinity", SchedSetaffinity},
          {"pthread_getaffinity_np", GetThreadAffinity},
          {"pthread_setaffinity_np", SetThreadAffinity},
          {"sched_getcpu", SchedGetcpu},
          {"getcpu", Getcpu}};
}

// What rdtscp gives beside the time.
extern "C" int crashline_rt_processor() {
  return Process::current() != nullptr ? SchedGetcpu() : sched_getcpu();
}

}  // namespace crashline::harness
