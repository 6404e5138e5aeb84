// Each thread appends to a log that it picks by hashing the address of a thread-local, and recovery
// replays the logs one after the other, not by sequence number. A Delete in the first log and an
// earlier Insert in the second bring the key back, so these threads are not interchangeable.
// run: explore --threads 2 --calls 2
// expect: 1
// with -DFIXED: 0
#include <crashline/crashline.h>
#include <immintrin.h>

#include <atomic>
#include <mutex>

namespace {

// A prime, so that two threads get different logs in nearly any layout of their thread-locals.
constexpr int kLogs = 31, kEntries = 24;
struct alignas(64) Log {
  std::atomic<uint64_t> entries[kEntries];
};  // sequence << 16 | key << 1 | is_insert
thread_local char marker;

class Set {
 public:
  void Create(crashline::Pool pool) { logs_ = pool.Root<Log>(); }
  void Recover(crashline::Pool pool) {
    Create(pool);
    uint64_t newest[64] = {};
    for (int log = 0; log < kLogs; ++log) {
      for (uint64_t entry; used_[log] < kEntries && (entry = logs_[log].entries[used_[log]]) != 0;
           ++used_[log]) {
        const uint64_t key = entry >> 1 & 63;
        if (entry >> 16 > sequence_) sequence_ = entry >> 16;
#ifdef FIXED
        if (entry < newest[key]) continue;
#endif
        newest[key] = entry;
        present_[key] = entry & 1;
      }
    }
  }
  bool Insert(uint64_t key) { return Change(key, true); }
  bool Delete(uint64_t key) { return Change(key, false); }
  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return present_[key];
  }

 private:
  bool Change(uint64_t key, bool present) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (present_[key] == present) return false;
    const int log = reinterpret_cast<uintptr_t>(&marker) % kLogs;
    std::atomic<uint64_t>& entry = logs_[log].entries[used_[log]++];
    entry.store(++sequence_ << 16 | key << 1 | present, std::memory_order_release);
    _mm_clflush(&entry);
    present_[key] = present;
    return true;
  }

  Log* logs_;
  int used_[kLogs] = {};
  bool present_[64] = {};
  uint64_t sequence_ = 0;
  std::mutex mutex_;
};
CRASHLINE_TARGET("shard-by-thread-local-address", Set, crashline::SetSpec);

}  // namespace
