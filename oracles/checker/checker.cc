#include "oracles/checker/checker.h"

#include <algorithm>

#include "absl/hash/hash.h"
#include "absl/strings/str_cat.h"
#include "base/assertions.h"

namespace crashline::oracle {
namespace {

using Kind = HistoryEvent::Kind;

// Of each invocation, by the event's index. Of the last event, only the fact
// that it comes is used.
std::vector<Outlook> LookAhead(absl::Span<const HistoryEvent> history) {
  std::vector<Outlook> outlooks(history.size(), Outlook{.never_returns = true, .result = {}});
  absl::flat_hash_map<uint32_t, size_t> invoked_at;
  for (size_t i = 0; i < history.size(); ++i) {
    const HistoryEvent& event = history[i];
    if (event.kind == Kind::kInvoke) invoked_at[event.thread] = i;
    if (event.kind == Kind::kReturn)
      outlooks[invoked_at[event.thread]] = {.result =
                                                i + 1 == history.size() ? Result() : event.result};
  }
  return outlooks;
}

// Most often it is one state of no word or of one, for which a plain assignment is slow.
void CopyInPlace(const States& from, States& to) {
  if (from.size() != 1 || to.size() != 1) return static_cast<void>(to = from);
  to[0].erase(to[0].begin(), to[0].end());
  for (const uint64_t word : from[0]) to[0].push_back(word);
}

// Knowing the results that are to come, it may give up before the event that
// makes the history illegal.
absl::StatusOr<std::optional<Refusal>> CheckLookingAhead(const Spec& spec, Criterion criterion,
                                                         absl::Span<const HistoryEvent> history,
                                                         bool (*must_stop)()) {
  const std::vector<Outlook> outlooks = LookAhead(history);
  Checker checker(spec, criterion);
  for (size_t i = 0; i < history.size(); ++i) {
    if (must_stop != nullptr && must_stop())
      return absl::CancelledError(absl::StrCat("only the first ", i, " events were judged"));
    const bool is_explained = checker.Observe(history[i], outlooks[i]);
    if (checker.overflowed()) {
      return absl::ResourceExhaustedError(
          absl::StrCat("the first ", i, " events are legal, but can be explained in more than ",
                       ExplanationSet::kCapacity, " ways"));
    }
    if (!is_explained) return Refusal{i, checker.AllowedResults(history[i])};
  }
  return std::nullopt;
}

}  // namespace

absl::string_view NameOf(Criterion criterion) {
  constexpr const char* kNames[] = {"durable", "buffered", "durable-late"};
  return kNames[static_cast<int>(criterion)];
}

absl::StatusOr<Criterion> FindCriterion(absl::string_view name) {
  if (name == "strict") return Criterion::kDurable;
  for (const Criterion criterion :
       {Criterion::kDurable, Criterion::kBuffered, Criterion::kDurableLate}) {
    if (NameOf(criterion) == name) return criterion;
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "unknown criterion '", name, "'; the criteria are: durable, strict, durable-late, buffered"));
}

bool IsLocal(const Spec& spec, Criterion criterion) {
  return spec.partitioned() && criterion != Criterion::kBuffered;
}

bool IsJudgedAsQueue(const Spec& spec, Criterion criterion) {
  return spec.is_fifo() && criterion == Criterion::kDurable;
}

std::vector<Criterion> WeakerThan(Criterion criterion) {
  std::vector<Criterion> weaker = {Criterion::kDurableLate, Criterion::kBuffered};
  std::erase(weaker, criterion);
  return weaker;
}

Checker::Checker(const Spec& spec, Criterion criterion) : spec_(&spec), criterion_(criterion) {
  if (criterion == Criterion::kBuffered && spec.partitioned()) {
    whole_ = std::make_shared<WholeSpec>(spec);
    spec_ = whole_.get();
  }
  partitioned_ = spec_->partitioned();
  if (IsJudgedAsQueue(spec, criterion))
    queue_.emplace(spec.usage().RolesOf(OperationSet().set()).add);
}

bool Checker::Observe(const HistoryEvent& event, Outlook outlook) {
  if (event.kind == Kind::kCrash || (queue_ && event.kind == Kind::kReturn)) ++narrowings_;
  if (queue_) {
    if (event.kind == Kind::kReturn) return queue_->Return(event.thread, event.result);
    event.kind == Kind::kCrash ? queue_->Crash()
                               : queue_->Invoke(event.thread, event.call, outlook);
    return true;
  }
  if (event.kind == Kind::kCrash) {
    for (const uint32_t index : busy_) {
      partitions_[index].frontier.Crash();
      overflowed_ |= partitions_[index].frontier.overflowed();
      partitions_[index].is_listed = false;
    }
    busy_.clear();
    return true;
  }
  Partition& partition = PartitionOf(event.call);
  partition.survivors.clear();
  if (event.kind == Kind::kReturn) {
    const uint64_t before = partition.frontier.narrowings();
    const bool is_explained = partition.frontier.Return(event.thread, event.result);
    narrowings_ += partition.frontier.narrowings() - before;
    overflowed_ |= partition.frontier.overflowed();
    return is_explained;
  }
  partition.frontier.Invoke(event.thread, event.call, outlook);
  if (!partition.is_listed) busy_.push_back(&partition - partitions_.data());
  partition.is_listed = true;
  return true;
}

std::vector<Result> Checker::AllowedResults(const HistoryEvent& refused_return) {
  if (queue_) return queue_->AllowedResults(refused_return.thread);
  return PartitionOf(refused_return.call).frontier.AllowedResults(refused_return.thread);
}

std::optional<Refusal> Checker::ObserveAlone(const Completed& completed) {
  const auto& [call, result] = completed;
  if (!partitioned_ || indices_.contains(call.args[0])) {
    const HistoryEvent returned = {Kind::kReturn, 0, call, result};
    Observe({Kind::kInvoke, 0, call, {}});
    return Observe(returned) ? std::nullopt : std::optional(Refusal{0, AllowedResults(returned)});
  }
  const Result expected = spec_->Apply(call, StartStateOf(call));
  return expected.AgreesWith(result) ? std::nullopt : std::optional(Refusal{0, {expected}});
}

void Checker::Presume(const Call& call) {
  // A partition copies its start state when it is made, and would not see this call.
  CRASHLINE_ASSERT(!indices_.contains(partitioned_ ? call.args[0] : 0));
  queue_ ? static_cast<void>(ObserveAlone({call, {}}))
         : static_cast<void>(spec_->Apply(call, StartStateOf(call)));
}

State& Checker::StartStateOf(const Call& call) {
  if (start_states_ == nullptr)
    start_states_ = std::make_shared<absl::flat_hash_map<uint64_t, State>>();
  return start_states_->try_emplace(partitioned_ ? call.args[0] : 0, spec_->Initial())
      .first->second;
}

// A call that was cut off may take effect between any two of the probe's.
std::optional<Refusal> Checker::JudgeLateProbe(absl::Span<const Completed> probe) {
  absl::flat_hash_map<uint64_t, Frontier> probed;
  for (size_t index = 0; index < probe.size(); ++index) {
    const Partition& partition = PartitionOf(probe[index].call);
    const auto [entry, is_new] = probed.try_emplace(partition.key, partition.frontier);
    Frontier& frontier = entry->second;
    if (is_new) frontier.Crash();
    frontier.Invoke(0, probe[index].call);
    const bool is_explained = frontier.Return(0, probe[index].result);
    overflowed_ |= frontier.overflowed();
    if (!is_explained) return Refusal{index, frontier.AllowedResults(0)};
  }
  return std::nullopt;
}

std::optional<Refusal> Checker::JudgeProbe(absl::Span<const Completed> probe, bool after_crash) {
  if (queue_) return queue_->JudgeProbe(probe);
  if (criterion_ == Criterion::kDurableLate) return JudgeLateProbe(probe);
  ++probe_serial_;
  for (size_t index = 0; index < probe.size(); ++index) {
    const Completed& completed = probe[index];
    Partition& partition = PartitionOf(completed.call);
    if (partition.probe_serial != probe_serial_) {
      partition.probe_serial = probe_serial_;
      after_crash ? CopyInPlace(SurvivorsOf(partition), partition.probed)
                  : static_cast<void>(partition.probed = partition.frontier.Current());
      overflowed_ |= partition.frontier.overflowed();
    }
    States& states = partition.probed;
    if (states.size() == 1) {
      const Result result = spec_->Apply(completed.call, states[0]);
      if (!result.AgreesWith(completed.result)) return Refusal{index, {result}};
      continue;
    }
    absl::InlinedVector<Result, 4> others;
    size_t agreeing = 0;
    for (State& state : states) {
      const Result result = spec_->Apply(completed.call, state);
      if (result.AgreesWith(completed.result)) {
        if (&state != &states[agreeing]) states[agreeing].swap(state);
        ++agreeing;
      } else {
        AddIfNew(result, others);
      }
    }
    if (agreeing == 0) return Refusal{index, {others.begin(), others.end()}};
    if (agreeing < states.size()) states.resize(agreeing);
  }
  return std::nullopt;
}

uint64_t Checker::HashSurvivors() {
  if (queue_) return queue_->HashSurvivors();

  uint64_t hash = 0;
  for (Partition& partition : partitions_) {
    if (criterion_ == Criterion::kDurableLate && !partition.frontier.at_rest()) {
      hash += absl::HashOf(partition.key, partition.frontier.HashLateSurvivors());
      continue;
    }
    if (SurvivorsOf(partition) != States{InitialOf(partition.key)})
      hash += absl::HashOf(partition.key, partition.survivors);
  }
  return hash;
}

std::optional<uint64_t> Checker::HashProspects() const {
  if (queue_) return std::nullopt;
  uint64_t hash = 0;
  for (const Partition& partition : partitions_) {
    const uint64_t own = partition.frontier.HashProspects();
    if (partition.frontier.overflowed()) return std::nullopt;
    if (own != Frontier(*spec_, criterion_, InitialOf(partition.key)).HashProspects())
      hash += absl::HashOf(partition.key, own);
  }
  return hash;
}

void Checker::Narrow(absl::Span<const Completed> probe) {
  ++narrowings_;
  for (Partition& partition : partitions_) {
    partition.survivors.clear();
    partition.frontier.Narrow([&](State state) {
      return std::all_of(probe.begin(), probe.end(), [&](const Completed& answer) {
        return (partitioned_ && answer.call.args[0] != partition.key) ||
               spec_->Apply(answer.call, state).AgreesWith(answer.result);
      });
    });
  }
}

uint32_t Checker::IndexOf(uint64_t key) {
  const auto [entry, is_new] = indices_.try_emplace(key, partitions_.size());
  if (is_new) partitions_.push_back({key, Frontier(*spec_, criterion_, InitialOf(key))});
  return entry->second;
}

State Checker::InitialOf(uint64_t key) const {
  if (start_states_ != nullptr) {
    if (const auto found = start_states_->find(key); found != start_states_->end())
      return found->second;
  }
  return spec_->Initial();
}

const States& Checker::SurvivorsOf(Partition& partition) {
  if (partition.survivors.empty()) partition.survivors = partition.frontier.Survivors();
  return partition.survivors;
}

absl::StatusOr<std::optional<Refusal>> Check(const Spec& spec, Criterion criterion,
                                             const History& history, bool (*must_stop)()) {
  absl::StatusOr<std::optional<Refusal>> verdict =
      CheckLookingAhead(spec, criterion, history, must_stop);
  if (!verdict.ok() || !verdict->has_value()) return verdict;
  // The shortest illegal prefix ends at that event or soon after it.
  size_t legal = (*verdict)->index;
  size_t illegal = history.size();
  for (size_t stride = 1; legal + 1 < illegal; stride *= 2) {
    const size_t length = std::min(legal + stride, (legal + illegal) / 2);
    auto prefix = CheckLookingAhead(spec, criterion, {history.data(), length}, must_stop);
    if (!prefix.ok()) break;
    (prefix->has_value() ? illegal : legal) = length;
    if (prefix->has_value()) verdict = std::move(prefix);
  }
  return verdict;
}

}  // namespace crashline::oracle
