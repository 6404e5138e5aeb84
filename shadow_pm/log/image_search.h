// Visits the images of one crash point. Images that differ only in cells which
// recovery never reads are visited once: the idea is Jaaru's (Gorjiara, Xu and
// Demsky, ASPLOS 2021). Unlike there, each image is whole before recovery runs.

#ifndef CRASHLINE_SHADOW_PM_LOG_IMAGE_SEARCH_H_
#define CRASHLINE_SHADOW_PM_LOG_IMAGE_SEARCH_H_

#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "shadow_pm/log/crash_image.h"
#include "shadow_pm/mix.h"

namespace crashline::shadow {

// Steps `image` through every image, until `visit` returns false. Returns
// whether it got through them all.
bool ForEachImage(CrashImage& image, absl::FunctionRef<bool()> visit);

// How many images there are, up to `limit + 1`.
uint64_t CountImages(const CrashImage& image, absl::Span<const CellId> cells, uint64_t limit);

class ImageSearch {
 public:
  // Judges the image in memory, and returns false to stop the search there.
  // Given `read`, it appends each cell that recovery looked at.
  using Judge = absl::FunctionRef<bool(std::vector<CellId>* read)>;

  enum class Coverage { kComplete, kSampled, kStopped };

  // Visits all images that recovery can tell apart if they are at most about
  // `limit`. Else it visits the extremes and `limit` random ones.
  Coverage Run(CrashImage& image, uint64_t limit, Random& random, Judge judge);
  // Of the cells that are turned the other way round in an extreme, at most so many.
  void set_max_flips(size_t flips) { max_flips_ = flips; }

 private:
  Coverage VisitBelow(size_t read_begin, const Judge& judge);
  bool VisitAndNoteReads(const Judge& judge);
  bool VisitExtremes(Random& random, const Judge& judge);
  bool VisitSamples(uint64_t count, Random& random, const Judge& judge);

  CrashImage* image_ = nullptr;
  size_t max_flips_ = SIZE_MAX;
  uint64_t visits_left_ = 0;
  std::vector<CellId> read_;    // A stack: the cells that each level varies.
  std::vector<uint8_t> fixed_;  // By cell: an outer level has chosen for it.
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_IMAGE_SEARCH_H_
