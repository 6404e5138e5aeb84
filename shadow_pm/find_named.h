#ifndef CRASHLINE_SHADOW_PM_FIND_NAMED_H_
#define CRASHLINE_SHADOW_PM_FIND_NAMED_H_

#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/types/span.h"

namespace crashline::shadow {

// The error lists all the names. `noun` says what they are of.
template <typename T>
absl::StatusOr<const T*> FindNamed(absl::Span<const T* const> all, absl::string_view noun,
                                   absl::string_view name) {
  std::string names;
  for (const T* each : all) {
    const absl::string_view its_name = std::invoke(&T::name, each);
    if (its_name == name) return each;
    absl::StrAppend(&names, names.empty() ? "" : ", ", its_name);
  }
  return absl::InvalidArgumentError(
      absl::StrCat("unknown ", noun, " '", name, "'; the ", noun, "s are: ", names));
}

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_FIND_NAMED_H_
