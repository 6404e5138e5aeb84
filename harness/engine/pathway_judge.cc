#include "harness/engine/pathway_judge.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "harness/scenario/workloads.h"

namespace crashline::harness {
namespace {

using oracle::Abstraction;

constexpr size_t kMaxRememberedImages = 500'000;

void ListDurableState(Chain& chain) {
  chain.settings().target->info().durable_state(reinterpret_cast<void*>(kPool.begin),
                                                chain.process().options.pool_size);
}

}  // namespace

absl::Status PathwayJudge::CheckAnnotated(const Settings& settings) {
  const internal::TargetInfo& info = settings.target->info();
  if (info.volatile_state == nullptr || info.durable_state == nullptr) {
    return absl::InvalidArgumentError(
        absl::StrCat("the target '", info.name,
                     "' is not annotated: it needs a public VolatileState() and a static "
                     "DurableState(Pool); see docs/pathway.md"));
  }
  if (settings.criterion != oracle::Criterion::kDurable)
    return absl::InvalidArgumentError("the Pathway theorems are about the durable criterion only");
  return absl::OkStatus();
}

PathwayJudge::PathwayJudge(Chain& chain)
    : target_(*chain.settings().target), settings_(chain.settings()), recorder_(chain) {
  chain.runner().AddObserver(&recorder_);
  execution_.persists_first = target_.info().options.persist_first;
}

void PathwayJudge::Prepare(Chain& chain) {
  recorder_.Start();
  foreign_calls_before_ = chain.process().foreign.calls();
  judged_.clear();
  if (images_.size() > kMaxRememberedImages) images_.clear();
}

bool PathwayJudge::JudgeProcess(Chain& chain) {
  recorder_.Finish(execution_);
  if (chain.process().foreign.calls() != foreign_calls_before_) {
    chain.status().Fail(
        {Stop::Kind::kRefused,
         "the volatile states of a target that calls uninstrumented code, whose writes "
         "cannot be taken back step by step"},
        false);
    return false;
  }
  TakeSnapshots(chain);
  if (!chain.status().HasTime()) return false;
  DeriveRelations(chain);
  check_.emplace(target_.spec(), *relations_, execution_,
                 settings_.check == Check::kPathwayCommuting);
  oracle::PathwayResult result;
  check_->CheckVolatile(result);
  return Accept(chain, result, /*ends_in_crash=*/false);
}

// Takes the era's stores back one at a time, and then puts them all in again.
void PathwayJudge::TakeSnapshots(Chain& chain) {
  chain.process().memory.DiscardBuffers();
  const auto& changes = recorder_.changes();
  std::vector<oracle::Snapshot>& volatile_states = execution_.volatile_states;
  std::vector<Abstraction>& durable_states = execution_.durable_states_in_recovery;
  volatile_states.clear();
  durable_states.clear();
  size_t kept = changes.size();
  for (; kept > 0 && changes[kept - 1].time > recorder_.first_call_time();
       changes[--kept].piece.Undo()) {
    volatile_states.push_back({changes[kept - 1].time, VolatileState(chain)});
  }
  const bool has_recovered = chain.eras().depth() == 0 || chain.eras().current().has_recovered;
  if (has_recovered) volatile_states.push_back({recorder_.first_call_time(), VolatileState(chain)});
  if (chain.eras().depth() > 0) {
    for (; kept > 0; changes[--kept].piece.Undo()) {
      if (kPersistent.Contains(changes[kept - 1].piece.address))
        durable_states.push_back(DurableState(chain));
    }
    durable_states.push_back(DurableState(chain));
  }
  // A recovery that was abandoned has no end to check.
  if (!has_recovered)
    volatile_states.push_back({recorder_.first_call_time(), durable_states.back()});
  for (; kept < changes.size(); ++kept) changes[kept].piece.Apply();
  std::reverse(volatile_states.begin(), volatile_states.end());
  std::reverse(durable_states.begin(), durable_states.end());
}

// Over the era's keys, with every call that the specification has.
void PathwayJudge::DeriveRelations(const Chain& chain) {
  const oracle::Spec& spec = chain.settings().target->spec();
  std::vector<Call> calls;
  const auto add = [&calls](const Call& call) {
    if (std::find(calls.begin(), calls.end(), call) == calls.end()) calls.push_back(call);
  };
  for (const oracle::AnnotatedCall& made : execution_.calls) {
    add(made.call);
    for (uint32_t operation = 0; operation < spec.operations().size(); ++operation)
      add(CallWith(spec, operation, made.call.args[0], UINT32_MAX));
  }
  if (relations_ && calls == related_calls_ && spec.partitioned()) return;
  related_calls_ = std::move(calls);
  relations_.emplace(spec, related_calls_, execution_.volatile_states[0].state);
}

bool PathwayJudge::JudgeImage(Chain& chain, std::vector<shadow::CellId>* read) {
  if (!chain.status().HasTime()) return false;
  const shadow::CrashImage& image = chain.eras().image();
  // Which points persisted matters whether or not recovery reads them.
  if (read != nullptr)
    read->insert(read->end(), image.uncertain().begin(), image.uncertain().end());
  const auto [entry, is_new] = images_.try_emplace(image.content().value());
  ImageState& known = entry->second;
  if (is_new) known.durable = DurableState(chain);
  if (chain.status().was_cut_short()) {
    images_.erase(entry);
    return false;
  }

  oracle::PathwayResult result;
  crash_.time = recorder_.TimeOf(chain.eras().current().moment);
  crash_.persisted.clear();
  uint64_t key = Mix(crash_.time, known.durable.has_value());
  for (const auto [cell, length] : recorder_.points()) {
    crash_.persisted.push_back(length > 0 && image.range(cell).kept >= length);
    key = Mix(key, crash_.persisted.back());
  }
  crash_.durable_state = known.durable;
  for (const uint64_t word : known.durable.value_or(oracle::State())) key = Mix(key, word);
  if (judged_.insert(key).second) check_->CheckCrash(crash_, result);

  if (!known.recovers && known.durable && result.breaches.empty()) {
    Members volatile_members;
    const bool has_ended = chain.prober().RecoverAndLook([&](void* object) {
      CollectMembersInto(&volatile_members);
      target_.info().volatile_state(object);
      members_.clear();
      CollectMembersInto(&members_);
      ListDurableState(chain);
    });
    if (!has_ended) return false;
    check_->CheckRecovery({known.durable, Abstract(members_), Abstract(volatile_members)}, result);
    known.recovers = result.breaches.empty();
  }
  return Accept(chain, result, /*ends_in_crash=*/true);
}

Abstraction PathwayJudge::VolatileState(Chain& chain) {
  if (!chain.status().HasTime()) return std::nullopt;
  members_.clear();
  CollectMembersInto(&members_);
  return chain.Inspect([this](void* object) { target_.info().volatile_state(object); }).finished()
             ? Abstract(members_)
             : std::nullopt;
}

Abstraction PathwayJudge::DurableState(Chain& chain) {
  if (!chain.status().HasTime()) return std::nullopt;
  members_.clear();
  CollectMembersInto(&members_);
  return chain.Inspect([&chain](void* /*object*/) { ListDurableState(chain); }).finished()
             ? Abstract(members_)
             : std::nullopt;
}

Abstraction PathwayJudge::Abstract(Members& members) const {
  const oracle::Spec& spec = target_.spec();
  oracle::State state;
  if (!spec.partitioned()) {
    for (const auto& [word, unused] : members) state.push_back(word);
    return state;
  }
  std::sort(members.begin(), members.end());
  if (std::adjacent_find(members.begin(), members.end(), [](const auto& a, const auto& b) {
        return a.first == b.first;
      }) != members.end())
    return std::nullopt;
  for (const auto& [key, value] : members) {
    const uint64_t word = spec.keeps_values() ? value : 0;
    if (oracle::State{word} != spec.Initial()) state.insert(state.end(), {key, 1, word});
  }
  return state;
}

bool PathwayJudge::Accept(Chain& chain, const oracle::PathwayResult& result,
                          bool ends_in_crash) const {
  PathwayTally* tally = settings_.tally;
  for (size_t index = 0; tally != nullptr && index < oracle::kConditionCount; ++index) {
    if (result.exercised[index] != 0) tally->exercised[index] += result.exercised[index];
  }
  for (const oracle::Breach& breach : result.breaches) {
    if (tally != nullptr) ++tally->broken[static_cast<size_t>(breach.condition)];
  }
  if (result.breaches.empty() || (tally != nullptr && tally->only_counts)) return true;
  const oracle::Breach& first = result.breaches[0];
  chain.status().Fail(
      {Stop::Kind::kPathway, absl::StrCat(oracle::InfoOf(first.condition).name, ": ", first.text)},
      ends_in_crash);
  return false;
}

}  // namespace crashline::harness
