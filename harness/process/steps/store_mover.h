#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_STORE_MOVER_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_STORE_MOVER_H_

#include <vector>

#include "harness/process/steps/machine.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// What `--compiler any` adds. Some or all bytes of a plain store to the pool are held back until
// the thread's next barrier. Any order of the stores between two barriers shows a crash some
// subset of their bytes, and holding the rest shows it the same.
class StoreMover {
 public:
  StoreMover(Machine& machine, const Settings& settings)
      : machine_(machine),
        compiler_(settings.compiler),
        restraints_(settings.restraints),
        mends_(settings.mends) {}

  bool is_active() const { return compiler_ == Compiler::kAny; }
  void set_compiler(Compiler compiler) { compiler_ = compiler; }

  // Releases what is held, if it may not pass this write.
  void BeforeWrite(Area to, WriteKind kind, bool is_buffered, const Place* place);
  // Which bytes of a movable store to hold. Memory must not have the new ones yet.
  Area Choose(Area to, const uint8_t* bytes, const Place* place);

 private:
  Machine& machine_;
  Compiler compiler_;
  Restraints restraints_;
  const Mends& mends_;  // They change during a search.
  std::vector<Move> moves_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_STORE_MOVER_H_
