#include "harness/explorer/images_by_word.h"

#include <algorithm>

namespace crashline::harness {
namespace {

using Coverage = shadow::ImageSearch::Coverage;

// One level of recursion each.
constexpr size_t kMostCells = 64;

struct Walk {
  // Varies the first `cells` uncertain cells, and adds to `all` what was read.
  Coverage Vary(size_t cells, WordsRead& all) {
    if (cells == 0) {
      if (!judge()) return Coverage::kStopped;
      all |= read;
      ++visits;
      return visits > most || (visits > few && read.is_crowded()) ? Coverage::kSampled
                                                                  : Coverage::kComplete;
    }
    const shadow::CellId cell = image.uncertain()[cells - 1];
    const shadow::CrashImage::Range range = image.range(cell);
    WordsRead last = WordsRead::All();
    for (uint32_t length = range.durable; length <= range.visible; ++length) {
      if (length != range.durable && !IsRead(cell, length - 1, last)) continue;
      image.Keep(cell, length);
      last = {};
      if (const Coverage coverage = Vary(cells - 1, last); coverage != Coverage::kComplete)
        return coverage;
      all |= last;
      // An atomic store is kept whole.
      length = image.range(cell).kept;
    }
    return Coverage::kComplete;
  }

  bool IsRead(shadow::CellId cell, uint32_t store, const WordsRead& words) const {
    return std::ranges::any_of(image.log().PiecesOf(cell, store), [&](const shadow::Piece& piece) {
      return words.Has(piece.address);
    });
  }

  shadow::CrashImage& image;
  uint64_t few;
  uint64_t most;
  const WordsRead& read;
  absl::FunctionRef<bool()> judge;
  uint64_t visits = 0;
};

}  // namespace

Coverage ForEachImageByWord(shadow::CrashImage& image, uint64_t few, uint64_t most,
                            const WordsRead& read, absl::FunctionRef<bool()> judge) {
  if (image.log().binds_cells() || image.uncertain().size() > kMostCells) return Coverage::kSampled;
  uint64_t never_skipped = 1;
  for (const shadow::CellId cell : image.uncertain()) {
    if (!WordsRead::Covers(image.log().cells()[cell].address)) never_skipped *= image.Choices(cell);
    if (never_skipped > few) return Coverage::kSampled;
  }
  WordsRead all;
  return Walk{image, few, most, read, judge}.Vary(image.uncertain().size(), all);
}

}  // namespace crashline::harness
