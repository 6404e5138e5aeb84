#include "fuzz/feedback.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "harness/sections.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

constexpr size_t kCounters = 2048;

[[gnu::used,
  gnu::section("__libfuzzer_extra_counters")]] alignas(64) uint8_t persistence_counters[kCounters];

// Only whether it happened counts: how often would mostly reward length.
void Note(uint64_t feature) { persistence_counters[Mix(feature) % kCounters] = 1; }

uint64_t KeyOf(const Place* place) { return place == nullptr ? 0 : place->key; }

// The ranges are 1, 2, 3, 4-7, 8-15, 16-31, 32-127 and the rest.
uint8_t RangeBit(uint8_t count) {
  if (count <= 3) return 1 << (count - 1);
  return count >= 128 ? 128 : std::min(64U, 2 * std::bit_floor(unsigned{count}));
}

}  // namespace

void Feedback::OnEvent(const Event& event) {
  const bool reads = event.kind == Event::Kind::kLoad || event.kind == Event::Kind::kLocked;
  if (!counts_persistence_ || !reads || !harness::kPersistent.Contains(event.address)) return;
  // Which place read which place's store, from another thread, before it was durable.
  const shadow::Piece* store = chain_.era().log().UncertainStoreAt(event.address);
  if (store != nullptr && store->thread != event.thread)
    Note(KeyOf(store->place) << 32 | KeyOf(event.place));
}

// Which stores a crash could lose, and in which era.
void Feedback::OnCrashPoint(const shadow::CrashImage& image) {
  if (!counts_persistence_) return;
  for (const shadow::CellId cell : image.uncertain()) {
    const shadow::CrashImage::Range& range = image.range(cell);
    Note(Mix(KeyOf(image.log().store(cell, range.durable).place) << 32 |
                 KeyOf(image.log().store(cell, range.visible - 1).place),
             chain_.depth()));
  }
}

void NoteBlankInput() { Note(0); }

FeatureSet::FeatureSet() : seen_(harness::EdgeCounters().size() + kCounters) {}

void FeatureSet::ClearCounters() {
  std::fill(harness::EdgeCounters().begin(), harness::EdgeCounters().end(), 0);
  std::memset(persistence_counters, 0, kCounters);
}

// The counters lie between the linker's marks, where AddressSanitizer pads them.
[[gnu::no_sanitize_address]] bool FeatureSet::AddLastRun() {
  const size_t before = size_;
  uint8_t* seen = seen_.data();
  for (const absl::Span<uint8_t> counters :
       {harness::EdgeCounters(), absl::MakeSpan(persistence_counters)}) {
    for (size_t index = 0; index < counters.size(); ++index) {
      // Most are zero.
      if (uint64_t word = 0; index % sizeof(word) == 0 && index + sizeof(word) <= counters.size()) {
        __builtin_memcpy(&word, counters.data() + index, sizeof(word));
        if (word == 0) index += sizeof(word) - 1;
      }
      const uint8_t count = *(counters.data() + index);
      if (count == 0 || (seen[index] & RangeBit(count)) != 0) continue;
      seen[index] |= RangeBit(count);
      ++size_;
    }
    seen += counters.size();
  }
  return size_ > before;
}

}  // namespace crashline::fuzz
