// Which steps of an era a report shows, and in what order.

#ifndef CRASHLINE_FUZZ_REPORT_ERA_STEPS_H_
#define CRASHLINE_FUZZ_REPORT_ERA_STEPS_H_

#include <vector>
#include "fuzz/diagnosis/diagnosis.h"

namespace crashline::fuzz {

struct ShownStep {
  // Of a store, its execution. Null for one of the set-up.
  const harness::Event* event;
  const StoreFate* store = nullptr;  // Null if it changed nothing.
  uint64_t moment = 0;
  // It had not left its buffer at the crash, though a later step of its thread had happened.
  bool is_buffered = false;
  // If above 0, it stands for so many steps of its thread,
  size_t folded = 0;
  bool are_repeats = false;     // which repeat the ones before, or else have no bearing.
  absl::string_view text = {};  // Of its event.

  // Of a library's call: the memory that it is about, and whether the crash came before its effect.
  harness::Area subject = {};
  bool is_cut_off = false;
  bool is_of_misuse = false;  // A load of what a transaction had not committed.

  int thread() const { return event != nullptr ? event->thread : store->piece.thread; }
};

// Each thread's steps are in program order. A store or flush stands where it took effect, or
// earlier if a later step overtook it. The era goes on past its crash.
std::vector<ShownStep> StepsToShow(const Diagnosis& diagnosis, size_t era);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_ERA_STEPS_H_
