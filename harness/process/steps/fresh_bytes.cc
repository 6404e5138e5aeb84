#include "harness/process/steps/fresh_bytes.h"

#include <algorithm>
#include <cstring>

namespace crashline::harness {
namespace {

// None makes a usable pointer. Between them they make each bit 0 and 1, and numbers of both signs.
constexpr uint8_t kBytes[] = {0x5a, 0xa5, 0x01, 0xff};

}  // namespace

void FreshBytes::Fill(Area block) {
  const uint64_t seed = machine_.answers.Pick(Matter::kFreshBytes);
  if (seed == 0) return Zero(block);
  block.bytes = std::min(block.bytes, kMostBytes);
  Set(block, kBytes[seed % std::size(kBytes)]);
  if (machine_.is_logged() && kPersistent.Contains(block.begin)) filled_.push_back({block, era_});
}

// Only a recovery's block can lie on filled bytes: those of a block that came after its crash.
void FreshBytes::Zero(Area block) {
  if (machine_.is_logged() || !kPersistent.Contains(block.begin)) return;
  for (const Filled& filled : filled_) {
    const uintptr_t begin = std::max(block.begin, filled.bytes.begin);
    const uintptr_t end = std::min(block.end(), filled.bytes.end());
    if (begin < end) Set({begin, end - begin}, 0);
  }
}

void FreshBytes::Set(Area bytes, int byte) {
  if (!machine_.is_logged() || !kPersistent.Contains(bytes.begin))
    machine_.volatile_memory.Remember(bytes.begin, bytes.bytes);
  std::memset(reinterpret_cast<void*>(bytes.begin), byte, bytes.bytes);
}

void FreshBytes::ClearFrom(uintptr_t end, int era) {
  era_ = era;
  for (const Filled& filled : filled_) {
    const uintptr_t begin = std::max(end, filled.bytes.begin);
    if (begin < filled.bytes.end())
      std::memset(reinterpret_cast<void*>(begin), 0, filled.bytes.end() - begin);
  }
  // To rewind an earlier era writes its filled bytes again, so those are not yet forgotten.
  std::erase_if(filled_, [&](const Filled& filled) {
    return filled.era >= era && filled.bytes.begin >= end;
  });
}

}  // namespace crashline::harness
