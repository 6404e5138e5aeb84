#include "small_pool.h"

namespace crashline::shadow {
namespace {

using Coverage = ImageSearch::Coverage;

class ImageSearchTest : public SmallPool {
 protected:
  // Line i gets the values 1 to `stores`, and is cell i.
  void Dirty(int lines, int stores) {
    for (int line = 0; line < lines; ++line) {
      for (int value = 1; value <= stores; ++value) Store(line * kLine, value);
    }
    memory_.DrainAll(0);
    Crash();
  }

  uint64_t ReadLine(int line, std::vector<CellId>* read) const {
    if (read != nullptr && std::find(read->end() - reads_, read->end(), line) == read->end())
      read->push_back(line), ++reads_;
    return words_[static_cast<size_t>(line) * kLine];
  }

  mutable int reads_ = 0;  // In the current recovery.
  ImageSearch search_;
  Random random_;
};

TEST_F(ImageSearchTest, SamplingAlwaysIncludesTheExtremes) {
  constexpr int kLines = 20;
  Dirty(kLines, 1);
  std::set<Values> seen;
  const Coverage coverage = search_.Run(image_, 8, random_, [&](std::vector<CellId>* read) {
    reads_ = 0;
    Values image;
    for (int line = 0; line < kLines; ++line) image.push_back(ReadLine(line, read));
    return seen.insert(image), true;
  });
  EXPECT_EQ(coverage, Coverage::kSampled);
  for (const uint64_t rest : {0, 1}) {
    EXPECT_TRUE(seen.contains(Values(kLines, rest)));
    for (int line = 0; line < kLines; ++line) {
      Values image(kLines, rest);
      image[line] = 1 - rest;
      EXPECT_TRUE(seen.contains(image));
    }
  }
  EXPECT_EQ(seen.size(), 2 + 2 * kLines + 8);
}

// Recovery here follows a random path, on which each value picks the next line.
TEST_F(ImageSearchTest, VisitsEachImageThatRecoveryCanTellApartOnce) {
  constexpr int kLines = 6;
  Dirty(kLines, 2);
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const auto recover = [&](std::vector<CellId>* read) {
      reads_ = 0;
      uint64_t path = Mix(seed);
      for (int step = 0; step < 4; ++step)
        path = Mix(path, ReadLine(static_cast<int>(path % kLines), read));
      return path;
    };
    std::set<uint64_t> all;
    ForEachImage(image_, [&] { return all.insert(recover(nullptr)), true; });
    std::vector<uint64_t> visited;
    ASSERT_EQ(search_.Run(image_, 1000, random_,
                          [&](auto* read) { return visited.push_back(recover(read)), true; }),
              Coverage::kComplete);
    ASSERT_THAT(visited, testing::UnorderedElementsAreArray(all)) << seed;
  }
}

TEST_F(ImageSearchTest, KeptVersionsGiveTheSameImages) {
  Dirty(3, 2);
  const auto list_images = [this] {
    std::vector<std::array<uint64_t, 4>> images;
    ForEachImage(image_, [&] {
      images.push_back({words_[0], words_[kLine], words_[2 * kLine], image_.content().value()});
      return true;
    });
    return images;
  };
  const auto by_stores = list_images();
  image_.Keep(1, 1);
  image_.KeepVersions();
  ASSERT_TRUE(image_.has_versions());
  EXPECT_EQ(words_[kLine], 1);
  EXPECT_EQ(by_stores.size(), 27);
  EXPECT_EQ(list_images(), by_stores);
}

TEST_F(ImageSearchTest, StopsWithTheFailingImageInMemory) {
  Dirty(3, 1);
  const auto passes = [&](std::vector<CellId>* read) {
    reads_ = 0;
    return Values{ReadLine(0, read), ReadLine(1, read), ReadLine(2, read)} != Values{1, 0, 1};
  };
  EXPECT_EQ(search_.Run(image_, 100, random_, passes), Coverage::kStopped);
  EXPECT_EQ(Read({0, kLine, 2 * kLine}), (Values{1, 0, 1}));
}

}  // namespace
}  // namespace crashline::shadow
