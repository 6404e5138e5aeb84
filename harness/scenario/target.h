#ifndef CRASHLINE_HARNESS_SCENARIO_TARGET_H_
#define CRASHLINE_HARNESS_SCENARIO_TARGET_H_

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "crashline/internal/target_info.h"
#include "oracles/specs/spec.h"
#include "shadow_pm/disk/storage.h"

namespace crashline::harness {

// A structure under test, as CRASHLINE_TARGET offered it.
class Target {
 public:
  explicit Target(const internal::TargetInfo& info);

  absl::string_view name() const { return info_.name; }
  const internal::TargetInfo& info() const { return info_; }
  const oracle::Spec& spec() const;
  const oracle::Usage& usage() const { return spec().usage(); }

  // The operations that it has functions for.
  oracle::OperationSet offered() const { return offered_; }
  bool Offers(uint32_t operation) const {
    return operation < offered_.size() && offered_[operation];
  }
  oracle::Roles roles() const { return usage().RolesOf(offered_); }
  std::vector<uint32_t> OfferedOperations() const;
  // Its default. The first kind stands in for one that is unknown, which CheckUsable reports.
  const shadow::Storage& storage() const;
  // Fails unless workloads can both change and observe the target.
  absl::Status CheckUsable() const;

 private:
  internal::TargetInfo info_;
  oracle::OperationSet offered_;
  // These are set at first use, as the user's statics may not be ready at registration.
  mutable const oracle::Spec* spec_ = nullptr;
  mutable std::unique_ptr<oracle::Spec> user_spec_;
};

// The program's targets, sorted by name.
const std::vector<const Target*>& AllTargets();
// An empty name will do if there is only one.
absl::StatusOr<const Target*> FindTarget(absl::string_view name);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_TARGET_H_
