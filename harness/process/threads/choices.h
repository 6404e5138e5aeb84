#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_CHOICES_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_CHOICES_H_

#include <cstdint>
#include <span>
#include <vector>

#include "harness/process/state/part.h"
#include "harness/process/threads/chooser.h"

namespace crashline::harness {

// The moves that a run has made, and a hash of what they were chosen from.
struct MoveRecord {
  std::vector<Move> moves;
  uint64_t fingerprint = 0;
  bool has_late_starts = false;  // Whether the moves rely on Schedule::has_late_starts.
};

struct ChoiceCount {
  static constexpr Role kRole = Role::kIncidental;

  uint64_t made = 0;  // Since a call last began or returned.
};

// Puts a run's choices to its chooser, and records the answers.
class Choices : public Part<ChoiceCount> {
 public:
  // After so many choices without a return, threads take turns. A chooser may
  // starve a thread, and only a fair schedule may call a loop endless.
  static constexpr uint64_t kUsualPatience = 4096;

  // Null in a quick run.
  Chooser* chooser() const { return chooser_; }
  void set_chooser(Chooser* chooser) { chooser_ = chooser; }
  void set_patience(uint64_t choices) { patience_ = choices; }
  void set_record(MoveRecord* record) { record_ = record; }
  // The first choice after so many recorded moves is put off, for a call of Chooser::OnPause.
  void PauseAt(size_t moves) { pause_at_ = moves; }

  // Whether to pause before this choice. It says so only once.
  bool TakePause() {
    if (record_ == nullptr || record_->moves.size() < pause_at_) return false;
    pause_at_ = SIZE_MAX;
    return true;
  }
  // Counts a choice between threads. False if they must take turns instead.
  bool CountChoice() {
    if (++state_.made <= patience_) return true;
    overrode_chooser_ = true;
    return false;
  }
  void LosePatience() { state_.made = patience_; }
  bool is_fair() const { return chooser_ == nullptr || state_.made > patience_; }
  // Whether any run so far had choices that its chooser was not offered.
  bool overrode_chooser() const { return overrode_chooser_; }

  // See Chooser.
  Move Choose(const Crossroads& crossroads) {
    const uint64_t buffered = crossroads.memory->buffered_threads();
    const Move move = chooser_->Choose(crossroads);
    if (move.kind == Move::Kind::kAbandon || record_ == nullptr) return move;
    record_->fingerprint = record_->fingerprint * kGoldenRatio +
                           (crossroads.ready ^ buffered << 8) +
                           static_cast<int>(crossroads.steps[move.thread].kind);
    return Record(move);
  }
  Move Tear(const WideStore& store) { return Record(chooser_->Tear(store)); }
  Move Hold(std::span<const Move> others) { return Record(chooser_->Hold(others)); }
  void NoteLateStart() {
    if (record_ != nullptr) record_->has_late_starts = true;
  }
  // Adds a move that is no part of the fingerprint.
  Move Record(Move move) {
    if (record_ != nullptr) record_->moves.push_back(move);
    return move;
  }

 private:
  Chooser* chooser_ = nullptr;
  MoveRecord* record_ = nullptr;
  uint64_t patience_ = kUsualPatience;
  size_t pause_at_ = SIZE_MAX;
  bool overrode_chooser_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_CHOICES_H_
