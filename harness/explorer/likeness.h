#ifndef CRASHLINE_HARNESS_EXPLORER_LIKENESS_H_
#define CRASHLINE_HARNESS_EXPLORER_LIKENESS_H_

#include <cstdint>
#include <vector>

#include "harness/engine/chain.h"
#include "harness/process/memory/words_read.h"

namespace crashline::harness {

// The process that recovery makes of a crash. Many differ only in nodes that nothing links to.
// If no crash follows, the calls from one do the same from any other that has the same key, and
// the same in the words that they read.
struct Likeness {
  struct Word {
    uintptr_t address;
    uint64_t change;  // Since the set-up; not 0.

    bool operator==(const Word& other) const = default;
  };

  static void Pack(auto& self, auto& packer) { packer(self.key, self.words); }

  uint64_t key = 0;         // Of the oracle and of all but the words; 0 if nothing is known.
  std::vector<Word> words;  // By address.
};

// Runs the recovery of the chain's era, and narrows the oracle to what a probe then finds. It gives
// no key if that can go in more than one way, or fails.
Likeness RecoverAndNarrow(Chain& chain);

// The crashes of one key from which some workloads have passed.
class Lookalikes {
 public:
  bool Cover(const Likeness& likeness) const;
  void Add(const Likeness& likeness, const WordsRead& read);

 private:
  struct Passed {
    WordsRead read;
    std::vector<Likeness::Word> words;  // Of those.
  };

  // Each crash is compared with them all.
  static constexpr size_t kMostPassed = 256;

  std::vector<Passed> passed_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_LIKENESS_H_
