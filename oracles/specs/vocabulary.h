#ifndef CRASHLINE_ORACLES_SPECS_VOCABULARY_H_
#define CRASHLINE_ORACLES_SPECS_VOCABULARY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "crashline/call.h"

namespace crashline::oracle {

class Spec;

// A recorded history's strings, negative numbers and very large ones get numbers from here up.
inline constexpr uint64_t kFirstNamedValue = uint64_t{1} << 63;

// What a recorded history may give as the result of an operation.
enum class ResultForm : uint8_t {
  kValue,  // A value, or null.
  kBool,
  kBoolOrNothing,  // Null stands for a result that was not recorded.
  kText,           // Null stands for the empty text.
};

// The names and forms of a specification's calls: enough to read a history, but not to judge one.
class Vocabulary {
 public:
  virtual ~Vocabulary() = default;

  virtual absl::string_view name() const = 0;
  virtual absl::Span<const Operation> operations() const = 0;
  virtual ResultForm ResultFormOf(uint32_t operation) const = 0;
  // Whether values are texts, so that the number 12 stands for "12".
  virtual bool values_are_texts() const { return false; }
  // The specification that judges a history with these results. It may add to `value_names`, which
  // spells the values from kFirstNamedValue up and must outlive it.
  virtual std::shared_ptr<const Spec> SpecFor(absl::Span<const Result> results,
                                              std::vector<std::string>& value_names) const = 0;

  absl::StatusOr<uint32_t> FindOperation(absl::string_view name) const;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_VOCABULARY_H_
