#ifndef CRASHLINE_FUZZ_SEARCH_GUIDANCE_FEEDBACK_H_
#define CRASHLINE_FUZZ_SEARCH_GUIDANCE_FEEDBACK_H_

#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "harness/engine/chain.h"
#include "harness/process/steps/observer.h"

namespace crashline::fuzz {

// What tells libFuzzer that a scenario is worth keeping.
enum class Guidance : uint8_t {
  kPersistence,  // Edges, and how much was at stake at each crash point.
  kEdges,
  kNone,  // Every scenario is drawn afresh.
};

// Feeds libFuzzer's extra counters.
class Feedback final : public harness::Observer {
 public:
  Feedback(const harness::Chain& chain, Guidance guidance)
      : chain_(chain), counts_persistence_(guidance == Guidance::kPersistence) {}

  bool watches_steps() const override { return false; }
  void OnEvent(const harness::Event& /*event*/) override {}
  void OnCrashPoint(const shadow::CrashImage& image) override;

 private:
  const harness::Chain& chain_;
  bool counts_persistence_;
};

// Gives libFuzzer one feature without running anything.
void NoteBlankInput();

// All features that runs have shown so far, counted as libFuzzer does.
class FeatureSet {
 public:
  FeatureSet();

  // libFuzzer does this itself before each run.
  static void ClearCounters();
  // Adds those of the last run. Returns whether any is new.
  bool AddLastRun();
  size_t size() const { return size_; }

 private:
  std::vector<uint8_t> seen_;  // By counter: a bit for each range of counts.
  size_t size_ = 0;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_GUIDANCE_FEEDBACK_H_
