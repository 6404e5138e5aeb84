// Most of what a target does stays inside the simulation, and cannot harm the real
// process. A hazard is a step that can: a call of uninstrumented code, or a write to
// memory that Crashline or a library may own. Each is announced before it is taken.

#ifndef CRASHLINE_HARNESS_PROCESS_HAZARDS_H_
#define CRASHLINE_HARNESS_PROCESS_HAZARDS_H_

#include <vector>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// At most one watches at a time.
class HazardWatcher {
 public:
  // False under a sanitizer, which may end the process at any step.
  static bool CanSeeAll();

  static void NoteCall() {
    if (current_ != nullptr) [[unlikely]]
      current_->BeforeHazard();
  }
  // For a write that may lie outside the simulated memory.
  static void NoteWrite(Area area) {
    if (current_ != nullptr && !current_->IsTheTargets(area)) [[unlikely]]
      current_->BeforeHazard();
  }
  // From the handler of a signal that this thread caused, and that no run can take for a finding.
  static void NoteFatalSignal(int signal);

  HazardWatcher() = default;
  HazardWatcher(const HazardWatcher&) = delete;
  HazardWatcher& operator=(const HazardWatcher&) = delete;
  virtual ~HazardWatcher() { StopWatching(); }

 protected:
  void StartWatching();
  void StopWatching();

 private:
  virtual void BeforeHazard() = 0;
  virtual void OnFatalSignal(int signal) = 0;

  bool IsTheTargets(Area area) const;

  static inline HazardWatcher* current_ = nullptr;

  int thread_ = 0;             // The real one that it watches.
  std::vector<Area> globals_;  // The target's, in order of address.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_HAZARDS_H_
