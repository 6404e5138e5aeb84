#ifndef CRASHLINE_HARNESS_ENGINE_REFEREE_H_
#define CRASHLINE_HARNESS_ENGINE_REFEREE_H_

#include <cstdint>
#include <vector>

#include "harness/engine/outcome_cache.h"
#include "harness/engine/prober.h"

namespace crashline::harness {

// Goes through the current era's history with the oracle, and has it judge what the probes answer.
// A method that returns false has told the chain's status why, unless a mend excuses it.
class Referee {
 public:
  Referee(Process& process, Runner& runner, Prober& prober, Eras& eras, ChainStatus& status)
      : process_(process),
        runner_(runner),
        prober_(prober),
        eras_(eras),
        status_(status),
        checker_(eras.current().checker_at_start) {}

  // Call before each run of an era.
  void BeginRun();
  void ForgetImages() { outcomes_.Clear(); }
  // Images are recovered again in each run unless this is set. Set it only if
  // all probes have one plan.
  void set_remembers_images(bool remembers) { remembers_images_ = remembers, ForgetImages(); }
  // While it is set, JudgeImage puts there the words that its verdict rests on.
  void set_words_of_image(WordsRead* words) { words_of_image_ = words; }

  // Closes the era and moves forward in it, judging the history on the way.
  bool AdvanceTo(Moment moment);
  // Counts the current moment as a crash point, and tells the observers.
  void NoteCrashPoint();
  // Advances to the end, and judges the answers of Prober::ProbeLive.
  bool JudgeLive();
  // Recovers and probes the image in the pool. It may be given as an ImageSearch::Judge.
  bool JudgeImage(std::vector<shadow::CellId>* read);
  // Equal for two crashes after which the same can be found.
  uint64_t HashCrash() {
    return Mix(eras_.image().content().value(), checker_.HashSurvivors(), eras_.depth());
  }

  // At the current moment.
  oracle::Checker& checker() { return checker_; }

 private:
  oracle::Outlook OutlookOf(size_t index) const;
  bool RefuseReturn(const oracle::HistoryEvent& event);
  bool RefuseProbe(bool after_crash);

  Process& process_;
  Runner& runner_;
  Prober& prober_;
  Eras& eras_;
  ChainStatus& status_;

  oracle::Checker checker_;
  bool checker_is_stale_ = true;
  uint64_t history_serial_ = 0;  // It changes whenever the oracle gets stricter.
  OutcomeCache outcomes_;
  WordsRead* words_of_image_ = nullptr;
  bool remembers_images_ = false;
  uint64_t images_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_REFEREE_H_
