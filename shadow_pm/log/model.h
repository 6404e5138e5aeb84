#ifndef CRASHLINE_SHADOW_PM_LOG_MODEL_H_
#define CRASHLINE_SHADOW_PM_LOG_MODEL_H_

#include <cstddef>

#include "absl/strings/string_view.h"
#include "shadow_pm/abi.h"

namespace crashline::shadow {

// What a model makes of x86's flushes and fences. The defaults are x86's own.
struct Rules {
  // Else a flush does nothing, and a fence covers every visible store of any thread.
  bool has_flushes = true;
  bool clflush_needs_fence = false;
  // Else what it covers persists before any later store, and is durable only after a psync.
  bool sfence_waits = true;
  bool locked_is_fence = true;

  // Whether it is a flush that only a fence completes.
  bool AwaitsFence(Instruction instruction) const {
    return has_flushes && !IsFence(instruction) &&
           (instruction != Instruction::kClflush || clflush_needs_fence);
  }
  // What pmem_drain is, and the fence that advice and repair add.
  Instruction waiting_fence() const {
    return sfence_waits ? Instruction::kSfence : Instruction::kPsync;
  }
};

// Says which visible stores a crash may lose. What threads see is x86-TSO in
// every model.
class Model {
 public:
  virtual ~Model() = default;

  virtual absl::string_view name() const = 0;
  // Stores to one aligned block of this size persist in the order in which
  // they became visible. Such a block is called a cell.
  virtual size_t cell_bytes() const = 0;
  virtual bool visible_means_durable() const { return false; }
  virtual Rules rules() const { return {}; }

  // For reports: its own name for one of x86's instructions, and a sentence on how it reads them.
  virtual absl::string_view NameOf(Instruction instruction) const {
    return crashline::NameOf(instruction);
  }
  virtual absl::string_view reading() const { return ""; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_MODEL_H_
