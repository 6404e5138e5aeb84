#ifndef CRASHLINE_HARNESS_ENGINE_PROBER_H_
#define CRASHLINE_HARNESS_ENGINE_PROBER_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "harness/engine/origin.h"
#include "harness/engine/probe.h"
#include "harness/engine/probe_memory.h"

namespace crashline::harness {

// Runs the probe of a chain: on the process that an era left, or after a recovery of the image in
// the pool. A method that returns false or nothing has told the chain's status why.
class Prober {
 public:
  Prober(const Settings& settings, Process& process, Runner& runner, Client& client, Eras& eras,
         ChainStatus& status)
      : settings_(settings),
        process_(process),
        runner_(runner),
        client_(client),
        eras_(eras),
        status_(status),
        probe_(*settings.target, settings.target->info(), settings.prefill) {}

  // The eras only tell which keys to probe.
  void Plan(const ProbeShape& shape, const std::vector<Era>& eras);
  // After a run, if the probe samples: adds some keys from before the era.
  void SampleKeys(const Origin& origin);
  // The ranks of those keys of the warm-up that the era came near.
  const std::vector<uint32_t>& ranks_moved() const { return ranks_moved_; }
  // Call before the current era's log changes.
  void ForgetLog();

  // Probes the process as the era left it, and keeps the answers.
  bool ProbeLive();
  // Gives a hash of the answers. If `may_recall`, it may know that without running the whole probe.
  std::optional<uint64_t> RecoverAndProbe(bool may_recall);
  // Recovers the image in the pool, and has `look` run in that process.
  bool RecoverAndLook(absl::FunctionRef<void(void* object)> look);

  const Probe& probe() const { return probe_; }
  // Keeps the answers of the probe that ran last.
  void KeepAnswers();
  const std::vector<oracle::Completed>& answers() const { return answers_; }
  bool IsFromMembers(size_t answer) const { return is_from_members_[answer]; }

 private:
  const Settings& settings_;
  Process& process_;
  Runner& runner_;
  Client& client_;
  Eras& eras_;
  ChainStatus& status_;

  Probe probe_;
  ProbeMemory memory_{process_};
  bool is_watching_ = false;
  std::vector<uint32_t> ranks_moved_;
  std::vector<oracle::Completed> answers_;
  std::vector<bool> is_from_members_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_PROBER_H_
