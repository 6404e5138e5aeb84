#include "fuzz/search/guidance/feedback.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "base/assertions.h"
#include "fuzz/diagnosis/counters.h"

namespace crashline::fuzz {
namespace {

// One for each number of threads that have stores which a crash could lose, and
// one for each number of stores and write-backs that a recovery made.
constexpr size_t kFirstThreadsCounter = 1;
constexpr size_t kFirstRecoveryCounter = kFirstThreadsCounter + shadow::kMaxThreads + 1;
constexpr size_t kMostRecoveryEvents = 32;
constexpr size_t kCounters = 128;
static_assert(kFirstRecoveryCounter + kMostRecoveryEvents < kCounters);

[[gnu::used,
  gnu::section("__libfuzzer_extra_counters")]] alignas(64) uint8_t persistence_counters[kCounters];

// Only whether it happened counts: how often would mostly reward length.
void Note(size_t counter) {
  CRASHLINE_ASSERT(counter < kCounters);
  persistence_counters[counter] = 1;
}

// The ranges are 1, 2, 3, 4-7, 8-15, 16-31, 32-127 and the rest.
uint8_t RangeBit(uint8_t count) {
  if (count <= 3) return 1 << (count - 1);
  return count >= 128 ? 128 : std::min(64U, 2 * std::bit_floor(unsigned{count}));
}

}  // namespace

// These features are few, and grow as a scenario gets deeper. Finer ones, such as which
// place could lose a store, would fill the corpus and slow the search.
void Feedback::OnCrashPoint(const shadow::CrashImage& image) {
  if (!counts_persistence_) return;
  uint64_t threads = 0;
  for (const shadow::CellId cell : image.uncertain())
    threads |= harness::Bit(image.log().store(cell, image.range(cell).visible - 1).thread);
  Note(kFirstThreadsCounter + std::popcount(threads));
  if (chain_.eras().depth() == 0) return;
  const harness::EraRecord& era = chain_.eras().record();
  const size_t by_recovery =
      era.history().empty() ? era.end().log_events : era.history()[0].log_events;
  Note(kFirstRecoveryCounter + std::min(by_recovery, kMostRecoveryEvents));
}

void NoteBlankInput() { Note(0); }

FeatureSet::FeatureSet() : seen_(harness::EdgeCounters().size() + kCounters) {}

void FeatureSet::ClearCounters() {
  ClearEdgeCounters();
  std::memset(persistence_counters, 0, kCounters);
}

bool FeatureSet::AddLastRun() {
  const size_t before = size_;
  uint8_t* seen = seen_.data();
  for (const absl::Span<uint8_t> counters :
       {harness::EdgeCounters(), absl::MakeSpan(persistence_counters)}) {
    ForEachCount(counters, [&](size_t index, uint8_t count) {
      size_ += static_cast<size_t>((seen[index] & RangeBit(count)) == 0);
      seen[index] |= RangeBit(count);
    });
    seen += counters.size();
  }
  return size_ > before;
}

}  // namespace crashline::fuzz
