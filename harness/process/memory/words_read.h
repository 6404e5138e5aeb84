#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_WORDS_READ_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_WORDS_READ_H_

#include <algorithm>
#include <bitset>
#include <cstdint>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// The words of persistent memory that some runs may have read. Words that lie a page apart share a
// bit, which only makes it look larger.
class WordsRead {
 public:
  static WordsRead All() {
    WordsRead all;
    all.bits_.set();
    return all;
  }
  // Elsewhere a model may read without saying so, and every word counts as read.
  static bool Covers(uintptr_t address) {
    return kPool.Contains(address) || kPersistentHeap.Contains(address);
  }

  void Add(uintptr_t address, size_t size) {
    if (!Covers(address)) return;
    const uintptr_t end = address + std::min(size, kPageBytes);
    for (uintptr_t word = address / kWordBytes; word * kWordBytes < end; ++word)
      bits_[word % kBits] = true;
  }
  WordsRead& operator|=(const WordsRead& other) { return bits_ |= other.bits_, *this; }

  bool Has(uintptr_t address) const {
    return bits_[address / kWordBytes % kBits] || !Covers(address);
  }
  bool is_crowded() const { return bits_.count() > kBits / 4; }

 private:
  static constexpr size_t kBits = kPageBytes / kWordBytes;

  std::bitset<kBits> bits_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_WORDS_READ_H_
