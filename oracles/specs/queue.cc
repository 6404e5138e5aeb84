// The queue, with and without a call that syncs it.

#include "oracles/specs/builtin_specs.h"

namespace crashline::oracle {
namespace {

class QueueUsage final : public Usage {
 public:
  using Usage::Usage;

  bool only_carries_values() const override { return true; }
  const char* Lacks(OperationSet offered, bool /*has_members*/) const override {
    if (!offered[kEnqueue] || !offered[kDequeue]) return "a public Enqueue(value) and Dequeue()";
    return offered.count() < vocabulary().operations().size() ? "a public Sync()" : nullptr;
  }

  Roles RolesOf(OperationSet /*offered*/) const override {
    return {.add = kEnqueue, .remove = kDequeue};
  }

  bool takes_any_key() const override { return true; }

  void PlanProbe(const ProbeRequest& request, ProbePlan& plan) const override {
    plan.repeated = kDequeue;
    plan.calls.push_back({kDequeue, {}});
    if (request.updates)
      plan.calls.insert(plan.calls.end(), {{kEnqueue, {kProbeValues}}, {kDequeue, {}}});
  }
};

class QueueSpec final : public Spec {
 public:
  explicit QueueSpec(bool has_sync) : has_sync_(has_sync) {}

  absl::string_view name() const override { return has_sync_ ? "synced-queue" : "queue"; }
  absl::Span<const Operation> operations() const override {
    using enum Argument;
    static constexpr Operation kOperations[] = {
        {"enqueue", kValue, kNone}, {"dequeue", kNone, kNone}, {"sync", kNone, kNone}};
    return {kOperations, has_sync_ ? kSync + 1 : kSync};
  }
  bool is_fifo() const override { return !has_sync_; }
  const Usage& usage() const override { return usage_; }

  Result Apply(const Call& call, State& state) const override {
    if (call.operation == kEnqueue) {
      state.push_back(call.args[0]);
      return Result::Null();
    }
    if (state.empty() || IsSync(call)) return Result::Null();
    const uint64_t front = state.front();
    state.erase(state.begin());
    return Result::Number(front);
  }

  bool OnlyReads(const Call& call, Result result) const override {
    return call.operation == kDequeue && result == Result::Null();
  }
  bool IsSync(const Call& call) const override { return call.operation == kSync; }

 private:
  bool has_sync_;
  QueueUsage usage_{*this};
};

}  // namespace

const Spec& Queue() {
  static const Spec* const kSpec = new QueueSpec(/*has_sync=*/false);
  return *kSpec;
}

const Spec& SyncedQueue() {
  static const Spec* const kSpec = new QueueSpec(/*has_sync=*/true);
  return *kSpec;
}

}  // namespace crashline::oracle
