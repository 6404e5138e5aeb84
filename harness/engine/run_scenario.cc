#include "harness/engine/run_scenario.h"

#include <algorithm>

#include "harness/engine/schedule_chooser.h"

namespace crashline::harness {
namespace {

// More images at one crash point find less than more schedules do.
constexpr uint64_t kImagesPerPoint = 12;
// After a warm-up, an era may leave thousands of lines uncertain.
constexpr uint64_t kImagesAfterWarmUp = 4;
constexpr size_t kFlipsAfterWarmUp = 6;
// An image costs as much as it has uncertain cells. So with very many, fewer images are tried at
// each point, or no scenario would ever end.
constexpr size_t kCellsPerPoint = size_t{1} << 17;

}  // namespace

Verdict ScenarioRunner::Run(const Scenario& scenario) {
  script_fitted_ = true;
  chain_.Begin(scenario);
  for (const Era& era : scenario.eras) {
    // The next era shows a black box what an image held, but each era has conditions of its own.
    const bool is_last = &era == &scenario.eras.back();
    const bool passes =
        is_last || !judge_.is_black_box() ? JudgeEra(era) : Record(era) && ChooseImage(era.crash);
    if (is_last || !passes) break;
    chain_.Crash();
  }
  return chain_.Conclude();
}

bool ScenarioRunner::RunUpToNextEra(const Scenario& scenario) {
  chain_.Begin(scenario);
  return std::all_of(scenario.eras.begin(), scenario.eras.end(), [this](const Era& era) {
    if (!Record(era) || !ChooseImage(era.crash)) return false;
    chain_.Crash();
    return true;
  });
}

bool ScenarioRunner::Record(const Era& era) {
  ScheduleChooser chooser(era.schedule, era.workload);
  chain_.process().heap.set_layout(era.layout);
  const bool finished = chain_.Record(era.workload, chooser);
  if (era.schedule.fingerprint != 0 &&
      chain_.eras().current().Fingerprint() != era.schedule.fingerprint)
    script_fitted_ = false;
  return finished;
}

bool ScenarioRunner::JudgeEra(const Era& era) {
  judge_.Prepare(chain_);
  if (!Record(era)) return false;
  const bool is_single =
      era.crash.kind == Crash::Kind::kSeeded || era.crash.kind == Crash::Kind::kPinned;
  if ((!is_single || !judge_.is_black_box()) && !judge_.JudgeProcess(chain_)) return false;
  if (is_single) return ChooseImage(era.crash) && judge_.JudgeImage(chain_, nullptr);
  return (era.crash.kind == Crash::Kind::kNone || VisitCrashPoints(era.crash.seed)) &&
         judge_.JudgeEnd(chain_);
}

bool ScenarioRunner::VisitCrashPoints(uint64_t seed) {
  using Coverage = shadow::ImageSearch::Coverage;
  Random random(seed);
  const bool is_warm = chain_.eras().warm_up().exists();
  const std::vector<Moment>& points = chain_.eras().SampleCrashPoints(random);
  chain_.eras().image().KeepVersions();
  for (const Moment point : points) {
    if (!chain_.referee().AdvanceTo(point)) return false;
    chain_.referee().NoteCrashPoint();
    const size_t affordable =
        1 + kCellsPerPoint / (1 + 2 * chain_.eras().image().uncertain().size());
    search_.set_max_flips(is_warm ? kFlipsAfterWarmUp : 2 * affordable - 1);
    const Coverage coverage = search_.Run(
        chain_.eras().image(), is_warm ? kImagesAfterWarmUp : std::min(kImagesPerPoint, affordable),
        random, [this](auto* read) { return judge_.JudgeImage(chain_, read); });
    if (coverage == Coverage::kStopped) return false;
    if (coverage == Coverage::kSampled) ++chain_.status().counts().sampled_points;
  }
  return true;
}

bool ScenarioRunner::ChooseImage(const Crash& crash) {
  Random random(crash.seed);
  const std::vector<Moment>& points = chain_.eras().SampleCrashPoints(random);
  // The later of two, as the calls after the crash are wasted.
  const Moment moment =
      crash.kind == Crash::Kind::kPinned
          ? chain_.eras().record().MomentOf(crash.moment)
          : points[std::max(random.Below(points.size()), random.Below(points.size()))];
  if (!chain_.referee().AdvanceTo(moment)) return false;
  chain_.referee().NoteCrashPoint();
  shadow::CrashImage& image = chain_.eras().image();
  image.KeepEverything();
  // Many lines may be uncertain after a warm-up, and to lose any of them is often the end.
  const uint64_t loss_odds = chain_.eras().warm_up().exists() && random.OneIn(2)
                                 ? 1 + image.uncertain().size()
                                 : 1 + random.Below(4);
  absl::InlinedVector<shadow::Prefix, 32> wanted;
  for (const shadow::CellId cell : image.uncertain()) {
    const shadow::CrashImage::Range& range = image.range(cell);
    uint64_t lost = 0;
    if (crash.kind == Crash::Kind::kPinned) {
      const uintptr_t address = image.log().cells()[cell].address;
      const auto loss = std::find_if(crash.losses.begin(), crash.losses.end(),
                                     [address](Loss each) { return each.address == address; });
      if (loss != crash.losses.end()) lost = loss->stores;
    } else if (random.OneIn(loss_odds)) {
      lost = 1 + random.Below(range.visible - range.durable);
    }
    // Whatever a case asks for, the image is one that the model permits.
    wanted.push_back(
        {cell, static_cast<uint32_t>(range.visible -
                                     std::min<uint64_t>(lost, range.visible - range.durable))});
    if (lost != 0) image.Keep(cell, wanted.back().length);
  }
  // A loss takes with it what depends on it, unless a case says to keep that.
  for (const shadow::Prefix prefix : wanted) {
    if (crash.kind == Crash::Kind::kPinned && image.range(prefix.cell).kept < prefix.length)
      image.Keep(prefix.cell, prefix.length);
  }
  return true;
}

}  // namespace crashline::harness
