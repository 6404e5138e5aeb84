#ifndef CRASHLINE_ORACLES_SPECS_USAGE_H_
#define CRASHLINE_ORACLES_SPECS_USAGE_H_

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "crashline/call.h"
#include "oracles/specs/vocabulary.h"

namespace crashline::oracle {

// Some of a specification's operations, by their indices.
using OperationSet = std::bitset<32>;

// In a probe's plan, this stands for a call of Members().
inline constexpr uint32_t kMembersOperation = UINT32_MAX;

// The operations with which a prefill, a warm-up or a measurement fills and empties a target.
struct Roles {
  uint32_t add = 0;
  std::optional<uint32_t> remove = {};
  std::optional<uint32_t> look = {};  // The cheapest way to ask for a key without changing it.
};

// How calls bear on a structure in which each key is either present or absent.
struct Membership {
  OperationSet adding;  // These leave their key present, and return whether it was new.
  uint32_t removing;
  uint32_t contains;
  std::optional<uint32_t> get;  // Only if keys have values.
};

struct ProbeRequest {
  OperationSet offered;
  const std::vector<uint64_t>& keys;       // Sorted. The probe may change these.
  const std::vector<uint64_t>& seen_keys;  // Those, and the keys that it only looks at.
  bool lists_members;                      // Whether it may call Members().
  bool updates;                            // Whether it goes on to updates after its first look.
  bool fills;                              // Whether the first of those insert the absent keys.
};

struct ProbePlan {
  std::vector<Call> calls = {};
  // These are indices of `calls`. From `first_look` on there is one call for each seen key. A call
  // from `first_fill` up to `end_of_fill` is made only if that look found its key absent.
  size_t first_look = 0;
  size_t first_fill = 0;
  size_t end_of_fill = 0;
  size_t first_change = SIZE_MAX;  // Where the updates begin, if they can be run apart.
  // A call of this operation is repeated for as long as it returns a value.
  std::optional<uint32_t> repeated = {};
};

// How a client uses a structure: which calls it makes, and how it finds out what is there. This
// base knows only the operations' arguments, which is all that a user's specification tells.
class Usage {
 public:
  explicit Usage(const Vocabulary& vocabulary) : vocabulary_(vocabulary) {}
  virtual ~Usage() = default;

  // What a target lacks for workloads both to change and to observe it, or null.
  virtual const char* Lacks(OperationSet offered, bool has_members) const;
  virtual Roles RolesOf(OperationSet /*offered*/) const { return {}; }
  // Whether keys may be spread over all 64 bits. A user's specification may index an array by key.
  virtual bool takes_any_key() const { return false; }
  // Whether the specification only stores values and gives them back, and never compares them.
  virtual bool only_carries_values() const { return false; }
  // Null unless keys are present or absent.
  virtual const Membership* membership() const { return nullptr; }

  // All calls on the keys from 1 to `keys`, with 0 for each value.
  virtual std::vector<Call> ListCalls(OperationSet offered, int keys) const;
  // One of them. `below(n)` gives a random number that is less than n.
  virtual Call DrawCall(OperationSet offered, int keys, bool should_add,
                        absl::FunctionRef<uint64_t(uint64_t)> below) const;
  // `plan` is empty at first.
  virtual void PlanProbe(const ProbeRequest& request, ProbePlan& plan) const;

 protected:
  // A probe's values lie far above those of a workload, which count up from 1.
  static constexpr uint64_t kProbeValues = 500'000'000;

  const Vocabulary& vocabulary() const { return vocabulary_; }
  void AddForEachKey(uint32_t operation, const std::vector<uint64_t>& keys, ProbePlan& plan,
                     uint64_t first_value = kProbeValues) const;

 private:
  const Vocabulary& vocabulary_;
};

// A call with `key` and `value` in whichever arguments take them.
Call CallWith(const Vocabulary& vocabulary, uint32_t operation, uint64_t key, uint64_t value);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_USAGE_H_
