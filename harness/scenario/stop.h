#ifndef CRASHLINE_HARNESS_SCENARIO_STOP_H_
#define CRASHLINE_HARNESS_SCENARIO_STOP_H_

#include <cstdint>
#include <string>

#include "shadow_pm/abi.h"

namespace crashline::harness {

// Why a run of the target ended, and what is wrong with it if anything is.
struct Stop {
  enum class Kind : uint8_t {
    kFinished,
    kAbandoned,  // By the chooser.
    kRefused,    // The target did something that cannot be modelled.
    kTimeUp,
    kOutOfSteps,  // With no proof that it would never end.
    // Findings:
    kFault,
    kAbort,
    kException,
    kDeadlock,
    kHang,
    kInvariant,
    kIllegalResult,
    kPathway,
    kDoubleFree,
    kUseAfterFree,
    kTornText,
    kLeak,
  };

  Kind kind = Kind::kFinished;
  std::string detail = {};
  const Place* place = nullptr;  // The last one that the thread is known to have passed.
  int thread = 0;
  uintptr_t address = 0;    // That faulted, or that a stuck thread waits on.
  bool lacks_room = false;  // Of a refusal: a structure meets it merely by growing.

  bool finished() const { return kind == Kind::kFinished; }
  bool is_cut_short() const { return kind == Kind::kTimeUp || kind == Kind::kOutOfSteps; }
  // The name of the Pathway condition that failed, or nothing.
  std::string condition() const {
    return kind == Kind::kPathway ? detail.substr(0, detail.find(':')) : "";
  }
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_STOP_H_
