#include "baselines.h"

#include <benchmark/benchmark.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <vector>

#include "crashline/pool.h"
#include "fuzz/mutator.h"
#include "fuzz/status_macros.h"
#include "harness/native_target.h"
#include "harness/session.h"
#include "oracles/builtin_specs.h"

extern "C" size_t crashline_rt_allocated_bytes();

namespace crashline::bench {
namespace {

constexpr size_t kImages = 1024;
constexpr size_t kPoolBytes = 65536;

// What has been allocated; link-free keeps nothing else in its pool.
using Image = std::vector<char>;

class ImageCollector final : public harness::Observer {
 public:
  void OnEvent(const harness::Event& /*event*/) override {}
  void OnCrashPoint(const shadow::CrashImage& /*image*/) override {
    const char* blocks = reinterpret_cast<const char*>(harness::kPool.begin + Pool::kBlocksOffset);
    images.emplace_back(blocks, blocks + crashline_rt_allocated_bytes());
  }

  std::vector<Image> images;
};

absl::StatusOr<std::vector<Image>> CollectImages(const harness::Target& target,
                                                 const harness::Bounds& bounds) {
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open({.target = &target}));
  ImageCollector collector;
  session->chain().AddObserver(&collector);
  fuzz::Mutator mutator(target, bounds, /*seed=*/1);
  while (collector.images.size() < kImages)
    RETURN_IF_ERROR(session->Run(mutator.Generate()).status());
  session->chain().RemoveObserver(&collector);
  return collector.images;
}

class NativeRecovery {
 public:
  NativeRecovery(const harness::Target& target, int keys)
      : functions_(harness::NativeFunctions(target)), keys_(keys) {}

  void Run(const Image& image) {
    const uint64_t allocated = image.size();
    std::memcpy(pool_ + Pool::kRootBytes, &allocated, sizeof(allocated));
    std::copy(image.begin(), image.end(), pool_ + Pool::kBlocksOffset);
    Pool::Cursor cursor;
    functions_.construct(object_);
    functions_.recover(object_, pool_, kPoolBytes, &cursor);
    for (int key = 1; key <= keys_; ++key) {
      benchmark::DoNotOptimize(functions_.calls[oracle::kGet](object_, oracle::kGet, key, 0));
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
  ASSIGN_OR_RETURN(const std::vector<Image> images, CollectImages(*target, bounds));
  const auto recovery = std::make_unique<NativeRecovery>(*target, bounds.keys);
  size_t next = 0;
  benchmark::RegisterBenchmark("forking", [&](benchmark::State& state) {
    while (state.KeepRunning()) {
      const Image& image = images[++next % kImages];
      const pid_t child = fork();
      if (child == 0) {
        recovery->Run(image);
        _exit(0);
      }
      int status = -1;
      waitpid(child, &status, 0);
      if (status != 0) std::abort();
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
