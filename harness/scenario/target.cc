#include "harness/scenario/target.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/assertions.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"
#include "oracles/specs/builtin_specs.h"

namespace crashline::harness {
namespace {

// The user's specification may plan its own probes.
class UserUsage final : public oracle::Usage {
 public:
  UserUsage(const oracle::Spec& spec, const internal::SpecInfo& info) : Usage(spec), info_(info) {}

  void PlanProbe(const oracle::ProbeRequest& request, oracle::ProbePlan& plan) const override {
    if (info_.probe == nullptr) return Usage::PlanProbe(request, plan);
    info_.probe(&request.seen_keys, &plan.calls);
  }

 private:
  const internal::SpecInfo& info_;
};

class UserSpec final : public oracle::Spec {
 public:
  UserSpec(const char* name, const internal::SpecInfo& info) : name_(name), info_(info) {
    info.operations(&operations_);
  }

  absl::string_view name() const override { return name_; }
  absl::Span<const Operation> operations() const override { return operations_; }
  bool partitioned() const override { return info_.partitioned; }
  const oracle::Usage& usage() const override { return usage_; }

  oracle::State Initial() const override {
    info_.initial(&words_);
    return {words_.begin(), words_.end()};
  }

  Result Apply(const Call& call, oracle::State& state) const override {
    words_.assign(state.begin(), state.end());
    const Result result = info_.apply(&call, &words_);
    state.assign(words_.begin(), words_.end());
    return result;
  }

 private:
  const char* name_;
  internal::SpecInfo info_;
  UserUsage usage_{*this, info_};
  std::vector<Operation> operations_;
  mutable std::vector<uint64_t> words_;
};

std::vector<const Target*>& Registry() {
  static auto* const kTargets = new std::vector<const Target*>;
  return *kTargets;
}

}  // namespace

Target::Target(const internal::TargetInfo& info) : info_(info) {
  static_assert(oracle::OperationSet().size() == internal::kMaxOperations);
  for (size_t index = 0; index < offered_.size(); ++index)
    offered_[index] = info.calls[index] != nullptr;
}

const oracle::Spec& Target::spec() const {
  if (spec_ != nullptr) return *spec_;
  if (info_.spec.apply != nullptr)
    user_spec_ = std::make_unique<UserSpec>(info_.spec_name, info_.spec);
  spec_ = user_spec_ != nullptr ? user_spec_.get() : oracle::FindSpec(info_.spec_name);
  CRASHLINE_ASSERT(spec_ != nullptr);
  return *spec_;
}

std::vector<uint32_t> Target::OfferedOperations() const {
  std::vector<uint32_t> offered;
  for (uint32_t operation = 0; operation < spec().operations().size(); ++operation) {
    if (Offers(operation)) offered.push_back(operation);
  }
  return offered;
}

const shadow::Storage& Target::storage() const {
  const char* name = info_.options.storage;
  return *(name == nullptr ? shadow::AllStorages()[0]
                           : shadow::FindStorage(name).value_or(shadow::AllStorages()[0]));
}

absl::Status Target::CheckUsable() const {
  if (const char* storage = info_.options.storage) {
    if (const absl::Status status = shadow::FindStorage(storage).status(); !status.ok())
      return absl::InvalidArgumentError(
          absl::StrCat("the target '", name(), "' asks for an ", status.message()));
  }
  const auto lacks = [this](absl::string_view what) {
    return absl::InvalidArgumentError(absl::StrCat("the target '", name(), "' needs ", what,
                                                   " for the specification '", spec().name(), "'"));
  };
  if (name().empty() || name() != absl::StripAsciiWhitespace(name()) ||
      std::any_of(name().begin(), name().end(), absl::ascii_iscntrl)) {
    return lacks("a name without control characters or outer spaces");
  }
  for (const Options::LockTaker& taker : info_.options.lock_takers) {
    const auto is_taker = [&taker](const Place& place) { return IsKnownAs(place, taker.name); };
    if (taker.name != nullptr && std::none_of(AllPlaces().begin(), AllPlaces().end(), is_taker))
      return absl::InvalidArgumentError(absl::StrCat(
          "the target '", name(), "' resets the locks taken in '", taker.name,
          "', but no instrumented code has that name; give a function without its class, or "
          "file:line"));
  }
  if (const char* what = usage().Lacks(offered_, info_.members != nullptr)) return lacks(what);
  return absl::OkStatus();
}

const std::vector<const Target*>& AllTargets() { return Registry(); }

absl::StatusOr<const Target*> FindTarget(absl::string_view name) {
  const std::vector<const Target*>& all = AllTargets();
  if (all.empty())
    return absl::NotFoundError("this program has no targets; offer one with CRASHLINE_TARGET");
  const auto matches = [&](const Target* target) {
    return target->name() == name || (name.empty() && all.size() == 1);
  };
  const auto count = std::count_if(all.begin(), all.end(), matches);
  if (count == 1) return *std::find_if(all.begin(), all.end(), matches);
  if (count > 1)
    return absl::InvalidArgumentError(absl::StrCat(count, " targets are named '", name, "'"));
  const std::string names = absl::StrJoin(all, ", ", [](std::string* out, const Target* target) {
    absl::StrAppend(out, target->name());
  });
  return absl::NotFoundError(
      absl::StrCat(name.empty() ? "name a target" : absl::StrCat("unknown target '", name, "'"),
                   "; the targets are: ", names));
}

}  // namespace crashline::harness

extern "C" void crashline_rt_register(const crashline::internal::TargetInfo* target) {
  auto& all = crashline::harness::Registry();
  const auto is_later = [target](const crashline::harness::Target* other) {
    return other->name() > target->name;
  };
  all.insert(std::find_if(all.begin(), all.end(), is_later),
             new crashline::harness::Target(*target));
}
