#include "harness/engine/probe.h"

#include <algorithm>

#include "base/assertions.h"
#include "harness/process/calls.h"
#include "harness/scenario/workloads.h"

namespace crashline::harness {
namespace {

// The prefill's values lie far above those of a workload, which count up from 1.
constexpr uint64_t kPrefillValues = 1'000'000;
// Beyond this, only keys that are known to be in play are probed.
constexpr int kMaxKeyRange = 64;
// A queue that gives more than this was refused by the oracle long before.
constexpr int kMaxRepeats = 4096;
// If a warm-up has no more keys than this, every probe looks at them all.
constexpr uint32_t kFewKeys = 32;

Members* collected_members = nullptr;

void SortOut(std::vector<uint64_t>& keys) {
  std::sort(keys.begin(), keys.end());
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
}

// Brackets tell the process that a call begins and ends. These work in any run.
struct AnyBrackets {
  void Begin(const Call& call) const {
    if (process != nullptr) BeginCall(*process, call);
  }
  void End(const Call& call, Result result) const {
    if (process != nullptr) EndCall(*process, call, result);
  }

  Process* process;
};

// These are quicker, for a run that is neither logged nor observed.
struct UnseenBrackets {
  void Begin(const Call& /*call*/) const { BeginUnseenCall(process); }
  void End(const Call& /*call*/, Result /*result*/) const { process.foreign.LeaveIfRunning(); }

  Process& process;
};

}  // namespace

void CollectMembersInto(Members* members) { collected_members = members; }

extern "C" void crashline_rt_member(uint64_t key, uint64_t value) {
  collected_members->emplace_back(key, value);
}

Call PrefillCall(const Target& target, int index) {
  const uint64_t key = 2 * (static_cast<uint64_t>(index) + 1);
  return CallWith(target.spec(), target.roles().add, key, kPrefillValues + key);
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
  const Regrowth regrowth = warm_up.exists() ? shape.regrowth : Regrowth();
  const bool is_whole = shape.sweeps || regrowth.calls() != 0 ||
                        (warm_up.inserts <= kFewKeys && !shape.skips_prefill);
  if (!plan_.calls.empty() && keys == keys_ && shape.depth == depth_ && is_whole == is_whole_ &&
      warm_up == warm_up_ && regrowth == regrowth_)
    return;

  keys_ = std::move(keys);
  depth_ = shape.depth;
  warm_up_ = warm_up;
  regrowth_ = regrowth;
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
  answer_count_ = 0;
  asking_ = nullptr;
  plan_.calls.clear();
  plan_ = {.calls = std::move(plan_.calls)};
  target_.usage().PlanProbe({.offered = target_.offered(),
                             .keys = keys_,
                             .seen_keys = seen_keys_,
                             .lists_members = functions_.members != nullptr && is_whole_,
                             .updates = depth_ != ProbeDepth::kLook,
                             .fills = depth_ == ProbeDepth::kFill},
                            plan_);
  // IsWanted finds the answer to a first look by its step, so no earlier step may be repeated or
  // left out.
  CRASHLINE_ASSERT(plan_.end_of_fill == 0 ||
                   (!plan_.repeated && plan_.first_look + seen_keys_.size() <= plan_.first_fill));
  if (regrowth_.calls() != 0) PlanRegrowth();
}

void Probe::PlanRegrowth() {
  std::vector<uint64_t> keys = seen_keys_;
  const auto look = [&] {
    oracle::ProbePlan looks;
    target_.usage().PlanProbe({.offered = target_.offered(),
                               .keys = keys,
                               .seen_keys = keys,
                               .lists_members = functions_.members != nullptr,
                               .updates = false,
                               .fills = false},
                              looks);
    plan_.calls.insert(plan_.calls.end(), looks.calls.begin(), looks.calls.end());
  };
  for (uint32_t index = warm_up_.inserts; index < warm_up_.inserts + regrowth_.inserts; ++index) {
    plan_.calls.push_back(warm_up_.InsertAt(target_, index));
    keys.push_back(warm_up_.KeyOfRank(warm_up_.RankAt(index)));
  }
  SortOut(keys);
  if (regrowth_.inserts != 0) look();
  for (uint32_t index = 0; index < regrowth_.deletes; ++index)
    plan_.calls.push_back(warm_up_.DeleteAt(target_, warm_up_.deletes + index));
  if (regrowth_.deletes != 0) look();
}

absl::Span<const Call> Probe::CallsUpToStop() const {
  return absl::MakeConstSpan(plan_.calls.data(),
                             asking_ == nullptr ? 0 : asking_ + 1 - plan_.calls.data());
}

bool Probe::IsWanted(size_t step) const {
  const size_t index =
      seen_keys_.size() == keys_.size()
          ? step - plan_.first_fill
          : std::ranges::lower_bound(seen_keys_, plan_.calls[step].args[0]) - seen_keys_.begin();
  const Result first = answers_[plan_.first_look + index].result;
  return first == Result::Null() || first == Result::Bool(false);
}

bool Probe::Begin(void* object, bool checks_invariant) {
  members_.clear();
  CollectMembersInto(&members_);
  answer_count_ = 0;
  hash_ = 0;
  if (checks_invariant && is_whole_ && functions_.invariant != nullptr &&
      Ask(object, {kInvariantOperation, {}}, AnyBrackets{Process::current()}).value() == 0)
    return false;
  Take(object, 0, std::min(plan_.first_change, plan_.calls.size()));
  return true;
}

void Probe::Take(void* object, size_t first, size_t end) {
  Process* process = Process::current();
  const size_t members = members_.size();
  if (answers_.size() < plan_.calls.size()) answers_.resize(plan_.calls.size());
  if (plan_.repeated) {
    TakeWithRepeats(object);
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
  const Call* const plan = plan_.calls.data();
  Answer* next = answers_.data() + answer_count_;
  uint64_t hash = hash_;
  for (size_t step = first; step < end; ++step) {
    if (step < plan_.end_of_fill && step >= plan_.first_fill && !IsWanted(step)) continue;
    asking_ = &plan[step];
    const Result result = Ask(object, plan[step], brackets);
    next->call = &plan[step];
    next++->result = result;
    // A sum, so that no call waits for the hash of the last.
    const uint64_t salt = 4 * (next - answers_.data()) + static_cast<int>(result.kind());
    hash += Fold(salt * kGoldenRatio, result.value());
  }
  asking_ = nullptr;
  answer_count_ = next - answers_.data();
  hash_ = hash;
}

// This is how a queue is emptied: each dequeue of the plan is repeated until it finds nothing.
void Probe::TakeWithRepeats(void* object) {
  const size_t most = size_t{kMaxRepeats} + prefill_ + warm_up_.inserts + regrowth_.inserts;
  for (size_t step = 0; step < plan_.calls.size(); ++step) {
    size_t left = plan_.calls[step].operation == plan_.repeated ? most : 0;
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
      const oracle::Membership* membership = target_.usage().membership();
      CRASHLINE_ASSERT(membership != nullptr);
      const bool has_values = functions_.members_have_values && membership->get;
      const auto first =
          std::exchange(listed, members_.begin() + static_cast<ptrdiff_t>(answer.result.value()));
      listed_keys_.Clear();
      for (auto member = first; member != listed; ++member) {
        // A second entry for a key may be one that no call ever sees.
        if (!listed_keys_.Add(Mix(member->first)).second) continue;
        add(has_values ? *membership->get : membership->contains, member->first, 0,
            has_values ? Result::Number(member->second) : Result::Bool(true));
      }
      for (const uint64_t key : seen_keys_) {
        if (listed_keys_.Find(Mix(key)) == nullptr)
          add(membership->contains, key, 0, Result::Bool(false));
      }
    }
    if (is_from_members != nullptr)
      is_from_members->resize(answers.size(), call.operation == kMembersOperation);
  }
}

}  // namespace crashline::harness
