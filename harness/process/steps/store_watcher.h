#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_STORE_WATCHER_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_STORE_WATCHER_H_

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// How a modelled library follows the stores to its mapped files. No thread may switch in it.
class StoreWatcher {
 public:
  virtual ~StoreWatcher() = default;

  // Only for the lines of Settings::announced_stores.
  virtual void OnAnnouncedStore(Area bytes) = 0;
  // These are asked of each piece in a logged run.
  virtual uint8_t TagOf(Area bytes) = 0;
  // The value lies in a file or in the volatile heap.
  virtual void OnAddressStored(uintptr_t word, uintptr_t value, const Place* place) = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_STORE_WATCHER_H_
