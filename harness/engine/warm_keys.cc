#include "harness/engine/warm_keys.h"

#include <algorithm>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {
namespace {

constexpr size_t kSampledStores = 24;
constexpr size_t kSampledKeys = 24;

}  // namespace

void WarmKeys::NoteInsert(const Call& call, uint32_t rank) {
  for (const uint64_t word : call.args) {
    if (word != 0) ranks_[word] = rank;
  }
}

std::vector<uint32_t> WarmKeys::SampleNear(const shadow::PersistLog& log, uint64_t pool_bytes,
                                           Random& random) const {
  std::vector<uint32_t> ranks;
  const auto look_up = [&](uint64_t word) {
    if (const auto found = ranks_.find(word); found != ranks_.end()) ranks.push_back(found->second);
  };
  const auto look_around = [&](uintptr_t address) {
    if (!Area{kPool.begin, pool_bytes}.Contains(address) && !kPersistentHeap.Contains(address) &&
        !kFileLayout.HoldsData(address))
      return;
    for (uintptr_t word = 0; word < kLineBytes; word += kWordBytes)
      look_up(shadow::Peek(LineOf(address) + word, kWordBytes));
  };
  const std::vector<shadow::Piece>& stores = log.stores();
  for (size_t i = 0; i < std::min(stores.size(), kSampledStores); ++i) {
    const shadow::Piece& store =
        stores[stores.size() <= kSampledStores ? i : random.Below(stores.size())];
    look_up(store.before);
    for (const uintptr_t address : {store.address, store.before, store.after}) look_around(address);
  }
  std::sort(ranks.begin(), ranks.end());
  ranks.erase(std::unique(ranks.begin(), ranks.end()), ranks.end());
  while (ranks.size() > kSampledKeys) {
    std::swap(ranks[random.Below(ranks.size())], ranks.back());
    ranks.pop_back();
  }
  return ranks;
}

}  // namespace crashline::harness
