#ifndef CRASHLINE_HARNESS_ENGINE_WINDOW_CHOOSER_H_
#define CRASHLINE_HARNESS_ENGINE_WINDOW_CHOOSER_H_

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "harness/process/threads/chooser.h"

namespace crashline::harness {

// Starts the other threads' calls inside a window of thread 0: just after one of its stores has
// become visible, and before the flush that follows. Only the first two stores from each place open
// a window, so a resize has a few dozen, and a search can try them all.
class WindowChooser final : public Chooser {
 public:
  // Windows are numbered from 0.
  explicit WindowChooser(uint64_t window) : window_(window) {}

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return store.InOrder(); }
  bool allows_late_starts() const override { return true; }

  // How many thread 0 has come to, up to the chosen one.
  uint64_t windows_seen() const { return windows_seen_; }

 private:
  void CountWindow(const Place* store);

  uint64_t window_;
  uint64_t windows_seen_ = 0;
  bool is_open_ = false;
  const Place* last_step_ = nullptr;  // Null unless thread 0 made the last move.
  int moves_of_others_ = 0;           // Since the window opened.
  absl::flat_hash_map<const Place*, int> visits_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_WINDOW_CHOOSER_H_
