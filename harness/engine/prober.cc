#include "harness/engine/prober.h"

#include <utility>

#include "base/assertions.h"
#include "harness/runtime/stand_ins.h"

namespace crashline::harness {
namespace {

constexpr int kUnmovedKeysProbed = 6;

}  // namespace

void Prober::Plan(const ProbeShape& shape, const std::vector<Era>& eras) {
  eras_.probe_shape() = shape;
  probe_.Plan(shape, eras, eras_.warm_up());
}

void Prober::SampleKeys(const Origin& origin) {
  ProbeShape& shape = eras_.probe_shape();
  if (shape.sample == 0) return;
  const WarmUp& warm_up = eras_.warm_up();
  Random random(shape.sample + eras_.depth());
  const auto sample_near = [&](const WarmKeys& keys) {
    return keys.SampleNear(eras_.record().log(), process_.options.pool_size, random);
  };
  ranks_moved_ = sample_near(origin.warm_keys());
  for (const uint32_t rank : ranks_moved_) shape.asked.push_back(warm_up.KeyOfRank(rank));
  for (int count = 0; warm_up.inserts != 0 && count < kUnmovedKeysProbed; ++count)
    shape.asked.push_back(warm_up.KeyOfRank(warm_up.RankAt(random.Below(warm_up.inserts))));
  if (shape.skips_prefill && settings_.prefill != 0) {
    std::vector<uint32_t> indices = sample_near(origin.prefilled_keys());
    for (int count = 0; count < kUnmovedKeysProbed; ++count)
      indices.push_back(random.Below(settings_.prefill));
    for (const uint32_t index : indices)
      shape.asked.push_back(PrefillCall(*settings_.target, static_cast<int>(index)).args[0]);
  }
  probe_.AddKeys(shape.asked);
}

void Prober::ForgetLog() {
  if (std::exchange(is_watching_, false)) process_.watch.Watch(nullptr);
  memory_.Clear();
  probe_.ForgetStop();
}

bool Prober::ProbeLive() {
  CRASHLINE_ASSERT(eras_.current().stage == EraRun::Stage::kRecorded);
  if (Observer* observer = runner_.observer())
    observer->OnEvent({.kind = Event::Kind::kProbe, .value = 0});
  auto job = [this] { probe_.Run(process_.target.object, /*checks_invariant=*/false); };
  StartJob(process_, kMainThread, job);
  if (!status_.Passes(runner_.RunQuickly(Bit(kMainThread)), Finding::Phase::kLiveProbe))
    return false;
  KeepAnswers();
  return true;
}

void Prober::KeepAnswers() {
  answers_.clear();
  is_from_members_.clear();
  probe_.AppendAnswers(answers_, &is_from_members_);
}

std::optional<uint64_t> Prober::RecoverAndProbe(bool may_recall) {
  const bool finds_leaks = process_.options.finds_leaks;
  may_recall &= !finds_leaks && eras_.image().has_versions();
  std::optional<uint64_t> hash;
  const auto probe = [&](void* object) {
    if (!probe_.Begin(object, /*checks_invariant=*/true))
      process_.scheduler.Halt(Stop::Kind::kInvariant, "the target's Invariant() is false");
    if (!probe_.has_second_part()) return;
    if (may_recall) hash = memory_.Recall(probe_.hash());
    if (!hash) probe_.Finish(object);
  };
  const bool passes = RecoverAndLook([&](void* object) {
    finds_leaks ? CheckLeaksAround([&] { probe(object); }) : probe(object);
  });
  if (passes && !hash) hash = probe_.hash();
  if (may_recall) memory_.Note(hash);
  return hash;
}

bool Prober::RecoverAndLook(absl::FunctionRef<void(void* object)> look) {
  CRASHLINE_ASSERT(eras_.current().stage == EraRun::Stage::kClosed);
  if (!std::exchange(is_watching_, true)) process_.watch.Watch(&eras_.record().log());
  process_.watch.Rearm();
  probe_.ForgetStop();
  if (Observer* observer = runner_.observer(); observer != nullptr && observer->watches_probes())
    observer->OnEvent({.kind = Event::Kind::kProbe, .value = 1});
  ++status_.counts().recoveries;
  auto job = [&] {
    client_.Recover();
    look(process_.target.object);
  };
  StartJob(process_, kMainThread, job);
  const Stop& stop = runner_.RunQuickly(Bit(kMainThread));
  // This also takes back what recovery and the probe wrote to the image.
  process_.Restart(static_cast<int>(eras_.depth()) + 1);
  return status_.Passes(stop, Finding::Phase::kAfterCrash);
}

}  // namespace crashline::harness
