#include "harness/engine/chain_status.h"

#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

std::string AtPlaceOf(const Stop& stop) {
  return stop.place == nullptr
             ? ""
             : absl::StrCat(", at ", Where(stop.place), " in ", stop.place->function);
}

absl::Status ErrorOf(const Stop& cut_short) {
  if (cut_short.kind == Stop::Kind::kOutOfSteps)
    return OutOfStepsError(absl::StrCat(
        cut_short.detail, AtPlaceOf(cut_short),
        ". Nothing shows that it would never end; if it is only long, raise --max-steps"));
  if (cut_short.detail.empty() || WasInterrupted()) return TimeUpError();
  return absl::AbortedError(
      absl::StrCat("when the time ran out, ", cut_short.detail, AtPlaceOf(cut_short)));
}

}  // namespace

bool ChainStatus::HasTime() {
  Heartbeat::Beat();
  if (!cut_short_ && IsTimeUp()) cut_short_ = {Stop::Kind::kTimeUp};
  return !cut_short_;
}

bool ChainStatus::Note(const Stop& stop, Finding::Phase phase) {
  if (stop.kind == Stop::Kind::kAbandoned || settings_.mends.Excuses(stop)) return false;
  if (stop.is_cut_short()) {
    cut_short_ = stop;
    if (stop.kind == Stop::Kind::kOutOfSteps && phase != Finding::Phase::kSetUp) {
      long_run_ = eras_.Pin();
      if (phase != Finding::Phase::kAfterCrash) long_run_->eras.back().crash = {};
    }
    return false;
  }
  failure_ = {.stop = stop, .phase = phase, .scenario = eras_.Pin()};
  if (phase != Finding::Phase::kAfterCrash) failure_->scenario.eras.back().crash = {};
  return false;
}

Verdict ChainStatus::Conclude(const char* distrust) {
  if (cut_short_) return ErrorOf(*cut_short_);
  if (failure_ && failure_->stop.kind == Stop::Kind::kRefused) {
    const Stop& stop = failure_->stop;
    return absl::Status(
        stop.lacks_room ? absl::StatusCode::kResourceExhausted : absl::StatusCode::kUnimplemented,
        absl::StrCat("cannot model ", stop.detail, AtPlaceOf(stop)));
  }
  if (failure_ && distrust != nullptr)
    return absl::UnimplementedError(absl::StrCat("cannot model ", distrust));
  return std::exchange(failure_, std::nullopt);
}

}  // namespace crashline::harness
