#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_STACKS_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_STACKS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "harness/process/threads/fiber.h"
#include "harness/process/threads/threads.h"

namespace crashline::harness {

// The fibers of the threads. Only a live thread's is part of the state, and its trace stands for
// it in a hash.
class Stacks {
 public:
  struct Suspended {
    int id;
    Fiber fiber;
    std::string bytes;
  };
  using Saved = std::vector<Suspended>;

  explicit Stacks(Threads& threads) : threads_(threads) {}

  void Reset() {}
  void Save(Saved& saved) const {
    saved.resize(std::popcount(threads_.sets().live()));
    auto next = saved.begin();
    for (const int id : EachThread(threads_.sets().live())) {
      next->id = id;
      next->fiber = fibers_[id];
      next++->bytes = fibers_[id].LiveStack();
    }
  }
  void Restore(const Saved& saved) {
    for (const Suspended& one : saved) (fibers_[one.id] = one.fiber).RestoreStack(one.bytes);
  }
  uint64_t Hash(Role /*last*/) const { return 0; }

  Fiber& operator[](int id) { return fibers_[id]; }

 private:
  Threads& threads_;
  std::array<Fiber, shadow::kMaxThreads> fibers_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_STACKS_H_
