#include "harness/explorer/likeness.h"

#include <algorithm>
#include <map>

namespace crashline::harness {
namespace {

class RefusingChooser final : public Chooser {
 public:
  Move Choose(const Crossroads& /*crossroads*/) override { return {Move::Kind::kAbandon}; }
  // Only a crash or another thread could tell the order.
  Move Tear(const WideStore& store) override { return store.InOrder(); }
};

}  // namespace

Likeness RecoverAndNarrow(Chain& chain) {
  static const Workload* const kNoCalls = new Workload;
  Process& process = chain.process();
  RefusingChooser chooser;
  process.heap.set_layout(0);
  if (!chain.Record(*kNoCalls, chooser) || process.threads.sets().used != Bit(kMainThread) ||
      process.volatile_memory.has_unseen_writes() || process.heap.used_layout() != 0)
    return {};

  std::map<uintptr_t, uint64_t> changes;
  shadow::ContentHash rest;
  chain.eras().ForEachStore([&](const shadow::Piece& piece) {
    if (!WordsRead::Covers(piece.address)) return rest.Apply(piece);
    const size_t offset = piece.address % kWordBytes;
    changes[piece.address - offset] += (piece.after - piece.before) << (8 * offset);
  });
  const uint64_t key = Mix(rest.value(), process.Hash(Role::kTrace));
  if (!chain.prober().ProbeLive()) return {};
  // Until the chain begins again, the era may start only in states that explain those answers.
  oracle::Checker& checker = chain.eras().current().checker_at_start;
  checker.Narrow(chain.prober().answers());
  Likeness likeness = {Mix(key, oracle::Checker(checker).HashSurvivors()) | 1, {}};
  for (const auto& [address, change] : changes) {
    if (change != 0) likeness.words.push_back({address, change});
  }
  return likeness;
}

bool Lookalikes::Cover(const Likeness& likeness) const {
  return std::any_of(passed_.begin(), passed_.end(), [&likeness](const Passed& passed) {
    auto next = passed.words.begin();
    for (const Likeness::Word& word : likeness.words) {
      if (passed.read.Has(word.address) && (next == passed.words.end() || *next++ != word))
        return false;
    }
    return next == passed.words.end();
  });
}

void Lookalikes::Add(const Likeness& likeness, const WordsRead& read) {
  if (passed_.size() == kMostPassed) return;
  Passed& passed = passed_.emplace_back(Passed{read, likeness.words});
  std::erase_if(passed.words, [&](Likeness::Word word) { return !passed.read.Has(word.address); });
}

}  // namespace crashline::harness
