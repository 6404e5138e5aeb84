#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_FLUSHES_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_FLUSHES_H_

#include <cstdint>

#include "harness/process/steps/inserter.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// The running thread's flushes and fences, as the placement changes them.
class Flushes {
 public:
  Flushes(Machine& machine, Files& files, Persister& persister, Inserter& inserter)
      : machine_(machine), files_(files), persister_(persister), inserter_(inserter) {}

  void Persist(Instruction instruction, uintptr_t address, const Place* place);
  // A clwb of each line in the range.
  void WriteBack(uintptr_t address, size_t size, const Place* place);
  // A locked instruction inside a library.
  void Lock(const Place* place);

  // Whether the placement changes the site that the thread is in.
  bool IsChanged() const {
    const Place* site = machine_.threads.running().site;
    return site != nullptr && persister_.treatments().Of(*site) != Treatment::kAsWritten;
  }
  bool IsDropped() const {
    const Place* site = machine_.threads.running().site;
    return site != nullptr && persister_.treatments().Of(*site) == Treatment::kDrop;
  }
  // For a site that is no flush or fence.
  void NoteSiteReached() {
    if (const Place* site = machine_.threads.running().site)
      const_cast<Place*>(site)->reached |= kHasRun;
  }

 private:
  void WriteBackWithinMapping(uintptr_t address, size_t size, const Place* place);

  Machine& machine_;
  Files& files_;
  Persister& persister_;
  Inserter& inserter_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_FLUSHES_H_
