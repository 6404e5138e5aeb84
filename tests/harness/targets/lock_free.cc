// Sets with so few steps that a search with no reduction at all can finish.

#include <atomic>

#include "slots.h"

namespace {

template <int kVariant>
class Tiny {
 public:
  void Create(crashline::Pool /*pool*/) {}
  void Recover(crashline::Pool /*pool*/) {}

  bool Insert(uint64_t key) {
    // A note of the attempt, as a plain or a non-temporal store.
    if (kVariant == 1) Word(key + 8).store(1, std::memory_order_relaxed);
    if (kVariant == 2) _mm_stream_si32(reinterpret_cast<int*>(&Word(key + 8)), 1);
    if (kVariant != 0 && Word(3 - key + 8).load(std::memory_order_relaxed) != 0)
      Word(20).store(key, std::memory_order_relaxed);
    return Persisted(key, Word(key).exchange(1) == 0);
  }

  bool Delete(uint64_t key) { return Persisted(key, Word(key).exchange(0) != 0); }

 private:
  // The pool's address is fixed, and asking for it would be one more step.
  static std::atomic<uint64_t>& Word(uint64_t line) {
    return *reinterpret_cast<std::atomic<uint64_t>*>(0x2000'0000'0000 + 64 * line);
  }

  static bool Persisted(uint64_t key, bool result) {
    asm volatile("clwb %0; sfence" : "+m"(Word(key)));
    return result;
  }
};

CRASHLINE_TARGET("tiny", Tiny<0>, crashline::SetSpec);
CRASHLINE_TARGET("tiny-buffered", Tiny<1>, crashline::SetSpec);
CRASHLINE_TARGET("tiny-non-temporal", Tiny<2>, crashline::SetSpec);

}  // namespace
