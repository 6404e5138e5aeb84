#ifndef CRASHLINE_TESTS_SHADOW_PM_SMALL_POOL_H_
#define CRASHLINE_TESTS_SHADOW_PM_SMALL_POOL_H_

#include <gmock/gmock.h>

#include <array>
#include <set>
#include <vector>

#include "shadow_pm/log/image_search.h"
#include "shadow_pm/memory/models.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::shadow {

using Values = std::vector<uint64_t>;

// Words are named by index; eight make a line.
class SmallPool : public testing::Test {
 protected:
  static constexpr int kLine = 8;

  uintptr_t Address(int word) const { return reinterpret_cast<uintptr_t>(&words_[word]); }
  void Store(int word, uint64_t value, bool non_temporal = false) {
    memory_.Store({.address = Address(word), .after = value, .size = 8}, non_temporal);
  }
  void Execute(Instruction instruction, int word = 0) {
    memory_.Execute(instruction, Address(word));
  }

  void SetUp() override { memory_.set_log(&log_); }

  void Crash() {
    memory_.DiscardBuffers();
    image_.Attach(log_);
    image_.SeekTo(log_.events().size());
  }

  Values Read(const std::vector<int>& words) const {
    Values values;
    values.reserve(words.size());
    for (const int word : words) values.push_back(words_[word]);
    return values;
  }

  std::set<Values> ImagesAfterCrash(const std::vector<int>& words) {
    Crash();
    std::set<Values> images;
    ForEachImage(image_, [&] { return images.insert(Read(words)), true; });
    return images;
  }

  alignas(kLineBytes) std::array<uint64_t, 256> words_ = {};
  PersistLog log_{*AllModels()[0]};
  ShadowMemory memory_{Address(0), Address(255) + 8, nullptr};
  CrashImage image_;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_TESTS_SHADOW_PM_SMALL_POOL_H_
