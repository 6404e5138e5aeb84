#ifndef CRASHLINE_SHADOW_PM_DISK_STORAGE_H_
#define CRASHLINE_SHADOW_PM_DISK_STORAGE_H_

#include <cstddef>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace crashline::shadow {

// What lies under a target's files.
class Storage {
 public:
  virtual ~Storage() = default;

  virtual absl::string_view name() const = 0;
  // Whether flush instructions make a store to a mapping durable, and sizes and names always are.
  virtual bool is_persistent_memory() const = 0;
};

// The default comes first.
absl::Span<const Storage* const> AllStorages();
absl::StatusOr<const Storage*> FindStorage(absl::string_view name);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_STORAGE_H_
