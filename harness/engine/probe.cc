#include "harness/engine/probe.h"

#include <algorithm>

#include "harness/process/process.h"
#include "harness/scenario/workloads.h"
#include "oracles/specs/builtin_specs.h"

namespace crashline::harness {
namespace {

// Apart from each other and from a workload's values, which count up from 1.
constexpr uint64_t kPrefillValues = 1'000'000;
constexpr uint64_t kProbeValues = 500'000'000;
// Beyond this, only keys that are known to be in play are probed.
constexpr int kMaxKeyRange = 64;
// A queue that gives more than this was refused by the oracle long before.
constexpr int kMaxDequeues = 4096;
// So few keys of a warm-up are always swept.
constexpr uint32_t kFewKeys = 32;

Members* collected_members = nullptr;

void SortOut(std::vector<uint64_t>& keys) {
  std::sort(keys.begin(), keys.end());
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
}

// What goes round each call: anywhere, and in a quick run that nobody observes.
struct AnyBrackets {
  void Begin(const Call& call) const {
    if (process != nullptr) process->BeginCall(call);
  }
  void End(const Call& call, Result result) const {
    if (process != nullptr) process->EndCall(call, result);
  }

  Process* process;
};

struct UnseenBrackets {
  void Begin(const Call& /*call*/) const { process.BeginUnseenCall(); }
  void End(const Call& /*call*/, Result /*result*/) const { process.foreign().LeaveIfRunning(); }

  Process& process;
};

}  // namespace

void CollectMembersInto(Members* members) { collected_members = members; }

extern "C" void crashline_rt_member(uint64_t key, uint64_t value) {
  collected_members->emplace_back(key, value);
}

Call PrefillCall(const Target& target, int index) {
  const uint64_t key = 2 * (static_cast<uint64_t>(index) + 1);
  return CallWith(target.spec(), target.Offers(0) ? oracle::kInsert : oracle::kPut, key,
                  kPrefillValues + key);
}

void Probe::Plan(const ProbeShape& shape, const std::vector<Era>& eras, const WarmUp& warm_up) {
  std::vector<uint64_t> keys = shape.asked;
  const uint64_t range = std::min(shape.keys, kMaxKeyRange);
  for (uint64_t key = 1; key <= range; ++key) keys.push_back(key);
  for (int index = 0; index < prefill_ && !shape.skips_prefill; ++index)
    keys.push_back(2 * (static_cast<uint64_t>(index) + 1));
  const absl::Span<const Operation> operations = target_.spec().operations();
  for (const Era& era : eras) {
    for (const std::vector<Call>& thread : era.workload) {
      for (const Call& call : thread) {
        if (operations[call.operation].first == Argument::kKey && call.args[0] - 1 >= range)
          keys.push_back(call.args[0]);
      }
    }
  }
  SortOut(keys);
  const bool is_whole = shape.sweeps || (warm_up.inserts <= kFewKeys && !shape.skips_prefill);
  if (!plan_.empty() && keys == keys_ && shape.depth == depth_ && is_whole == is_whole_ &&
      warm_up == warm_up_)
    return;

  keys_ = std::move(keys);
  depth_ = shape.depth;
  warm_up_ = warm_up;
  is_whole_ = is_whole;
  PlanCalls();
}

void Probe::AddKeys(absl::Span<const uint64_t> keys) {
  keys_.insert(keys_.end(), keys.begin(), keys.end());
  SortOut(keys_);
  PlanCalls();
}

void Probe::PlanCalls() {
  seen_keys_ = keys_;
  if (is_whole_ && warm_up_.inserts != 0) {
    for (uint32_t index = 0; index < warm_up_.inserts; ++index)
      seen_keys_.push_back(warm_up_.KeyOfRank(warm_up_.RankAt(index)));
    SortOut(seen_keys_);
  }
  plan_.clear();
  answer_count_ = 0;
  first_fill_ = end_of_fill_ = 0;
  first_change_ = SIZE_MAX;
  if (target_.is_keyed()) return PlanKeyed();
  if (!target_.is_queue()) return PlanUserSpec();
  dequeues_ = true;
  plan_ = {{oracle::kDequeue, {}}};
  if (depth_ != ProbeDepth::kLook)
    plan_.insert(plan_.end(), {{oracle::kEnqueue, {kProbeValues}}, {oracle::kDequeue, {}}});
}

void Probe::PlanKeyed() {
  const auto first_offered = [this](std::initializer_list<uint32_t> operations) {
    return *std::find_if(operations.begin(), operations.end(),
                         [this](uint32_t operation) { return target_.Offers(operation); });
  };
  const auto look = [this](uint32_t operation) {
    if (functions_.members != nullptr && is_whole_) plan_.push_back({kMembersOperation, {}});
    AddForEachKey(operation, seen_keys_);
  };
  using enum oracle::KeyedOperation;
  const uint32_t reader = first_offered({kGet, kContains, kDelete, kInsert, kPut});
  const uint32_t adder = first_offered({kInsert, kPut});
  look(reader);
  if (depth_ == ProbeDepth::kLook) return;
  first_change_ = plan_.size();
  if (depth_ == ProbeDepth::kFill && (reader == kGet || reader == kContains)) {
    first_look_ = plan_.size() - seen_keys_.size();
    first_fill_ = plan_.size();
    for (const uint64_t key : keys_)
      plan_.push_back(CallWith(target_.spec(), adder, key, 2 * kProbeValues + key));
    end_of_fill_ = plan_.size();
    look(reader);
  }
  if (target_.Offers(kDelete) && reader != kDelete) AddForEachKey(kDelete, keys_);
  look(target_.Offers(kContains) ? kContains : reader);
  AddForEachKey(adder, keys_);
  look(reader);
}

bool Probe::IsWanted(size_t step) const {
  const size_t index =
      seen_keys_.size() == keys_.size()
          ? step - first_fill_
          : std::ranges::lower_bound(seen_keys_, plan_[step].args[0]) - seen_keys_.begin();
  const Result first = answers_[first_look_ + index].result;
  return first == Result::Null() || first == Result::Bool(false);
}

void Probe::PlanUserSpec() {
  if (functions_.spec.probe != nullptr) return functions_.spec.probe(&seen_keys_, &plan_);
  // First the calls that take no new value, as those are likelier to only look.
  const absl::Span<const Operation> operations = target_.spec().operations();
  for (const bool with_values : {false, true}) {
    for (uint32_t index = operations.size(); index-- > 0;) {
      const Operation& operation = operations[index];
      if ((operation.first == Argument::kValue || operation.second == Argument::kValue) !=
          with_values)
        continue;
      operation.first == Argument::kKey
          ? AddForEachKey(index, seen_keys_)
          : plan_.push_back(CallWith(target_.spec(), index, 1, kProbeValues));
    }
  }
}

void Probe::AddForEachKey(uint32_t operation, const std::vector<uint64_t>& keys) {
  for (const uint64_t key : keys)
    plan_.push_back(CallWith(target_.spec(), operation, key, kProbeValues + key));
}

bool Probe::Begin(void* object, bool checks_invariant) {
  members_.clear();
  CollectMembersInto(&members_);
  answer_count_ = 0;
  hash_ = 0;
  if (checks_invariant && is_whole_ && functions_.invariant != nullptr &&
      Ask(object, {kInvariantOperation, {}}, AnyBrackets{Process::current()}).value() == 0)
    return false;
  Take(object, 0, std::min(first_change_, plan_.size()));
  return true;
}

void Probe::Take(void* object, size_t first, size_t end) {
  Process* process = Process::current();
  const size_t members = members_.size();
  if (answers_.size() < plan_.size()) answers_.resize(plan_.size());
  if (dequeues_) {
    TakeWithDequeues(object);
  } else if (process == nullptr || process->is_logged() || process->is_observed()) {
    TakeSteps(object, first, end, AnyBrackets{process});
  } else {
    TakeSteps(object, first, end, UnseenBrackets{*process});
  }
  uint64_t hash = hash_;
  for (size_t index = members; index < members_.size(); ++index)
    hash += Fold(Fold(~index * kGoldenRatio, members_[index].first), members_[index].second);
  hash_ = Mix(hash);
}

template <typename Brackets>
void Probe::TakeSteps(void* object, size_t first, size_t end, Brackets brackets) {
  const Call* const plan = plan_.data();
  Answer* next = answers_.data() + answer_count_;
  uint64_t hash = hash_;
  for (size_t step = first; step < end; ++step) {
    if (step < end_of_fill_ && step >= first_fill_ && !IsWanted(step)) continue;
    const Result result = Ask(object, plan[step], brackets);
    next->call = &plan[step];
    next++->result = result;
    // A sum, so that no call waits for the hash of the last.
    const uint64_t salt = 4 * (next - answers_.data()) + static_cast<int>(result.kind());
    hash += Fold(salt * kGoldenRatio, result.value());
  }
  answer_count_ = next - answers_.data();
  hash_ = hash;
}

// Each dequeue of the plan is repeated until the queue is empty.
void Probe::TakeWithDequeues(void* object) {
  const size_t most = size_t{kMaxDequeues} + prefill_ + warm_up_.inserts;
  for (size_t step = 0; step < plan_.size(); ++step) {
    size_t left = plan_[step].operation == oracle::kDequeue ? most : 0;
    do {
      if (answers_.size() == answer_count_) answers_.resize(2 * answer_count_);
      TakeSteps(object, step, step + 1, AnyBrackets{Process::current()});
    } while (left-- > 0 && answers_[answer_count_ - 1].result.kind() == Result::Kind::kNumber);
  }
}

template <typename Brackets>
[[gnu::always_inline]] inline Result Probe::Ask(void* object, const Call& call, Brackets brackets) {
  brackets.Begin(call);
  Result result;
  if (call.operation < kInvariantOperation) [[likely]] {
    result = functions_.calls[call.operation](object, call.operation, call.args[0], call.args[1]);
  } else if (call.operation == kMembersOperation) {
    functions_.members(object);
    result = Result::Number(members_.size());
  } else {
    result = Result::Bool(functions_.invariant(object));
  }
  brackets.End(call, result);
  return result;
}

void Probe::AppendAnswers(std::vector<oracle::Completed>& answers,
                          std::vector<bool>* is_from_members) const {
  const bool has_values = functions_.members_have_values && &target_.spec() == &oracle::Map();
  auto listed = members_.begin();
  // In place: copying a temporary would stall on the stores that built it.
  const auto add = [&answers](uint32_t operation, uint64_t first, uint64_t second, Result result) {
    oracle::Completed& answer = answers.emplace_back();
    answer.call.operation = operation;
    answer.call.args[0] = first;
    answer.call.args[1] = second;
    answer.result = result;
  };
  for (const Answer& answer : absl::MakeSpan(answers_.data(), answer_count_)) {
    const Call& call = *answer.call;
    if (call.operation != kMembersOperation) {
      add(call.operation, call.args[0], call.args[1], answer.result);
    } else {
      const auto first =
          std::exchange(listed, members_.begin() + static_cast<ptrdiff_t>(answer.result.value()));
      listed_keys_.Clear();
      for (auto member = first; member != listed; ++member) {
        // A second entry for a key may be one that no call ever sees.
        if (!listed_keys_.Add(Mix(member->first)).second) continue;
        add(has_values ? oracle::kGet : oracle::kContains, member->first, 0,
            has_values ? Result::Number(member->second) : Result::Bool(true));
      }
      for (const uint64_t key : seen_keys_) {
        if (listed_keys_.Find(Mix(key)) == nullptr)
          add(oracle::kContains, key, 0, Result::Bool(false));
      }
    }
    if (is_from_members != nullptr)
      is_from_members->resize(answers.size(), call.operation == kMembersOperation);
  }
}

}  // namespace crashline::harness
