// Which store is to blame for a failure.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_CULPRIT_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_CULPRIT_H_

#include <optional>
#include <set>
#include <string>
#include <vector>
#include "fuzz/diagnosis/story.h"

namespace crashline::fuzz {

// A lost store that the failure needs: the run was seen to end otherwise with it kept.
struct Culprit {
  size_t era;
  StoreFate store;
  // Another thread's load that saw it before the crash.
  std::optional<harness::Event> reader = {};
  std::optional<Call> reader_call = {};
  // Of other lost stores of which the same was seen.
  std::vector<const Place*> accomplices = {};
  // The sites that the placement changes, and that could else have saved the store.
  std::set<std::string> changed_sites = {};
};

// A locked instruction's store that outlived a crash, and that a thread now waits on for ever.
struct StuckLock {
  size_t era;
  StoreFate taken;
  const Place* lost_release = nullptr;
};

// It runs the story's scenario again, with one lost store after another kept.
std::optional<Culprit> FindCulprit(harness::Session& session, const Story& story);
std::optional<StuckLock> FindStuckLock(const Story& story);
bool LosesAnyStore(const Story& story);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_CULPRIT_H_
