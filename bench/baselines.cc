#include "baselines.h"

#include <benchmark/benchmark.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <vector>

#include "crashline/pool.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/session.h"
#include "harness/native/native_target.h"
#include "harness/native/shared_array.h"
#include "oracles/specs/builtin_specs.h"

extern "C" size_t crashline_rt_allocated_bytes();

namespace crashline::bench {
namespace {

constexpr size_t kImages = 1024;
constexpr size_t kPoolBytes = 65536;

// What has been allocated; link-free keeps nothing else in its pool.
struct Image {
  uint64_t bytes;
  char blocks[8192];
};
using Images = SharedArray<Image>;

class ImageCollector final : public harness::Observer {
 public:
  explicit ImageCollector(const Images& images) : images_(images) {}

  void OnEvent(const harness::Event& /*event*/) override {}
  void OnCrashPoint(const shadow::CrashImage& /*image*/) override {
    const size_t bytes = crashline_rt_allocated_bytes();
    if (is_full() || bytes > sizeof(Image::blocks)) return;
    Image& image = images_[count_++];
    image.bytes = bytes;
    std::memcpy(image.blocks,
                reinterpret_cast<const char*>(harness::kPool.begin + Pool::kBlocksOffset), bytes);
  }

  bool is_full() const { return count_ == kImages; }

 private:
  const Images& images_;
  size_t count_ = 0;
};

bool SucceedsInChild(absl::FunctionRef<void()> work) {
  const pid_t child = fork();
  if (child == 0) {
    work();
    _exit(0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  return status == 0;
}

void CollectImages(const harness::Target& target, const harness::Bounds& bounds,
                   const Images& images) {
  ImageCollector collector(images);
  const auto session = harness::Session::Open({.target = &target}).value();
  session->chain().runner().AddObserver(&collector);
  fuzz::Mutator mutator(target, bounds, /*seed=*/1);
  while (!collector.is_full()) session->Run(mutator.Generate()).value();
}

class NativeRecovery {
 public:
  NativeRecovery(const harness::Target& target, int keys)
      : functions_(harness::NativeFunctions(target)), keys_(keys) {}

  void Run(const Image& image) {
    std::memcpy(pool_ + Pool::kRootBytes, &image.bytes, sizeof(image.bytes));
    std::memcpy(pool_ + Pool::kBlocksOffset, image.blocks, image.bytes);
    Pool::Cursor cursor;
    functions_.construct(object_);
    functions_.recover(object_, pool_, kPoolBytes, &cursor);
    for (int key = 1; key <= keys_; ++key) {
      benchmark::DoNotOptimize(
          functions_.calls[oracle::kContains](object_, oracle::kContains, key, 0));
    }
  }

 private:
  alignas(4096) char pool_[kPoolBytes] = {};
  alignas(64) char object_[4096] = {};
  internal::TargetInfo functions_;
  int keys_;
};

class RateReporter final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs)
      rates.push_back(static_cast<double>(run.iterations) / run.real_accumulated_time);
  }

  std::vector<double> rates;
};

}  // namespace

absl::StatusOr<Baselines> MeasureBaselines(const harness::Bounds& bounds) {
  ASSIGN_OR_RETURN(const harness::Target* target, harness::FindTarget("link-free"));
  // In a child, as a session's mappings would make each fork here slower.
  const Images images(kImages);
  if (!SucceedsInChild([&] { CollectImages(*target, bounds, images); }))
    return absl::InternalError("no images could be collected");
  const auto recovery = std::make_unique<NativeRecovery>(*target, bounds.keys);
  size_t next = 0;
  benchmark::RegisterBenchmark("forking", [&](benchmark::State& state) {
    while (state.KeepRunning()) {
      const Image& image = images[++next % kImages];
      if (!SucceedsInChild([&] { recovery->Run(image); })) std::abort();
    }
  })->UseRealTime();
  benchmark::RegisterBenchmark("native", [&](benchmark::State& state) {
    while (state.KeepRunning()) recovery->Run(images[++next % kImages]);
  })->UseRealTime();
  RateReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::ClearRegisteredBenchmarks();
  return Baselines{.forking = reporter.rates.at(0), .native = reporter.rates.at(1)};
}

}  // namespace crashline::bench
