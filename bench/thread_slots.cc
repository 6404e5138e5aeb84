// A correct set with a counter for each thread. Picking it by std::hash of the thread's id, a call
// of the C++ library, should cost no more than picking it by the thread's index.

#include <crashline/crashline.h>
#include <immintrin.h>
#include <mutex>
#include <thread>

namespace {

struct Top {
  uint64_t present[8];
};

template <bool kHashes>
class Flags {
 public:
  void Create(crashline::Pool pool) { top_ = pool.Root<Top>(); }
  void Recover(crashline::Pool pool) { top_ = pool.Root<Top>(); }
  void Insert(uint64_t key) {
    std::lock_guard<std::mutex> hold(mutex_);
    ++calls_[Slot()];
    top_->present[key] = 1;
    _mm_clflush(&top_->present[key]);
  }
  bool Contains(uint64_t key) {
    std::lock_guard<std::mutex> hold(mutex_);
    ++calls_[Slot()];
    return top_->present[key];
  }

 private:
  static size_t Slot() {
    if (kHashes) return std::hash<std::thread::id>()(std::this_thread::get_id()) % 8;
    return crashline::ThreadIndex() % 8;
  }
  Top* top_ = nullptr;
  uint64_t calls_[8] = {};
  std::mutex mutex_;
};

CRASHLINE_TARGET("thread-slots/hash", Flags<true>, crashline::SetSpec,
                 crashline::Options().HeapIsPool());
CRASHLINE_TARGET("thread-slots/index", Flags<false>, crashline::SetSpec,
                 crashline::Options().HeapIsPool());

}  // namespace
