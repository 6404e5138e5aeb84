#ifndef CRASHLINE_HARNESS_PROCESS_STATE_OPEN_ANSWERS_H_
#define CRASHLINE_HARNESS_PROCESS_STATE_OPEN_ANSWERS_H_

#include <array>
#include <cstdint>
#include <string>
#include <utility>

#include "harness/scenario/answers.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// Gives the models the answers that the scenario under way has chosen. They hold for all its
// processes, so they are no part of one's state.
class OpenAnswers {
 public:
  explicit OpenAnswers(const Settings& settings)
      : rules_(settings.rules),
        always_plain_(settings.rules < kRulesOfOpenAnswers          ? ~MatterSet{0}
                      : settings.target->info().options.zeroed_heap ? SetOf(Matter::kFreshBytes)
                                                                    : 0) {}

  // Whether the models must behave as they did for cases of formats 1 and 2.
  bool has_old_rules() const { return rules_ < kRulesOfOpenAnswers; }

  // 0 for the plain answer; else the seed from which the model makes its answer. Ask only where
  // the answers differ.
  uint64_t Pick(Matter matter) {
    if ((always_plain_ & SetOf(matter)) != 0) return 0;
    asked_ |= SetOf(matter);
    return (chosen_.plain & SetOf(matter)) != 0 ? 0 : chosen_.seed;
  }
  // For a report: how the last answer differed from the plain one, as in "the listing gave 2
  // before 1". A model need only say so while Files::wants_words().
  void Describe(Matter matter, std::string words) {
    words_[static_cast<int>(matter)] = std::move(words);
  }

  // --- For the harness.
  const Answers& chosen() const { return chosen_; }
  void Choose(const Answers& answers) { chosen_ = answers; }
  // The matters that any run so far has asked about.
  MatterSet asked() const { return asked_; }
  const std::string& WordsOn(Matter matter) const { return words_[static_cast<int>(matter)]; }

 private:
  int rules_;
  MatterSet always_plain_;
  Answers chosen_ = {Answers::kFirstSeed};
  MatterSet asked_ = 0;
  std::array<std::string, kMatters.size()> words_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STATE_OPEN_ANSWERS_H_
