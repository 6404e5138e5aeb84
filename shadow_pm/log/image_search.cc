#include "shadow_pm/log/image_search.h"

#include <algorithm>

#include "base/assertions.h"

namespace crashline::shadow {

bool ForEachImage(CrashImage& image, absl::FunctionRef<bool()> visit) {
  if (image.log().binds_cells()) {
    Random unused;
    return ImageSearch().Run(image, UINT64_MAX / 4, unused, [&](std::vector<CellId>* read) {
      if (read != nullptr)
        read->insert(read->end(), image.uncertain().begin(), image.uncertain().end());
      return visit();
    }) != ImageSearch::Coverage::kStopped;
  }
  image.KeepNothingUncertain();
  const auto advance = [&image](CellId cell) {
    const CrashImage::Range& range = image.range(cell);
    const bool carries = range.kept == range.visible;
    image.Keep(cell, carries ? range.durable : range.kept + 1);
    return !carries;
  };
  do {
    if (!visit()) return false;
  } while (std::any_of(image.uncertain().rbegin(), image.uncertain().rend(), advance));
  return true;
}

uint64_t CountImages(const CrashImage& image, absl::Span<const CellId> cells, uint64_t limit) {
  uint64_t count = 1;
  for (const CellId cell : cells) {
    if (__builtin_mul_overflow(count, uint64_t{image.Choices(cell)}, &count) || count > limit)
      return limit + 1;
  }
  return count;
}

ImageSearch::Coverage ImageSearch::Run(CrashImage& image, uint64_t limit, Random& random,
                                       Judge judge) {
  image_ = &image;
  read_.clear();
  fixed_.assign(image.log().cells().size(), 0);
  image.KeepNothingUncertain();
  if (!VisitAndNoteReads(judge)) return Coverage::kStopped;

  if (CountImages(image, read_, limit) <= limit) {
    // Other images may lead recovery to more cells, so the count can grow.
    visits_left_ = 2 * limit;
    const Coverage coverage = VisitBelow(0, judge);
    if (coverage != Coverage::kSampled) return coverage;
    std::fill(fixed_.begin(), fixed_.end(), 0);
  }
  return VisitExtremes(random, judge) && VisitSamples(limit, random, judge) ? Coverage::kSampled
                                                                            : Coverage::kStopped;
}

// The image in memory has been judged, and read_[read_begin...] are the free
// cells that its recovery read. Any image that recovery can tell from it has a
// first such cell in which it differs, and keeps more.
ImageSearch::Coverage ImageSearch::VisitBelow(size_t read_begin, const Judge& judge) {
  const size_t read_end = read_.size();
  for (size_t i = read_begin; i < read_end; ++i) {
    const CellId cell = read_[i];
    const CrashImage::Range range = image_->range(cell);
    fixed_[cell] = 1;
    for (uint32_t length = range.kept + 1; length <= range.visible; ++length) {
      std::vector<Prefix> changed;
      if (image_->log().binds_cells()) {
        changed = image_->KeepForNow(cell, length);
      } else {
        image_->Keep(cell, length);
      }
      const auto is_fixed = [&](Prefix other) { return other.cell != cell && fixed_[other.cell]; };
      if (std::none_of(changed.begin(), changed.end(), is_fixed)) {
        if (visits_left_-- == 0) return Coverage::kSampled;
        if (!VisitAndNoteReads(judge)) return Coverage::kStopped;
        const Coverage coverage = VisitBelow(read_end, judge);
        if (coverage != Coverage::kComplete) return coverage;
      }
      if (!changed.empty()) image_->TakeBack(changed);
    }
    image_->Keep(cell, range.kept);
  }
  for (size_t i = read_begin; i < read_end; ++i) fixed_[read_[i]] = 0;
  read_.resize(read_begin);
  return Coverage::kComplete;
}

bool ImageSearch::VisitAndNoteReads(const Judge& judge) {
  const auto begin = static_cast<ptrdiff_t>(read_.size());
  if (!judge(&read_)) return false;
  CRASHLINE_AUDIT(std::ranges::all_of(read_, [this](CellId cell) { return cell < fixed_.size(); }));
  read_.erase(std::remove_if(
                  read_.begin() + begin, read_.end(),
                  [this](CellId cell) { return fixed_[cell] != 0 || image_->Choices(cell) == 1; }),
              read_.end());
  return true;
}

// Visits the images that keep nothing and everything, and each with one cell the other way round.
bool ImageSearch::VisitExtremes(Random& random, const Judge& judge) {
  for (const bool keeps_all : {false, true}) {
    keeps_all ? image_->KeepEverything() : image_->KeepNothingUncertain();
    read_.clear();
    if (!VisitAndNoteReads(judge)) return false;
    if (read_.size() > max_flips_) {
      // The first that recovery reads stay, as they lead it to the others.
      for (size_t i = max_flips_ / 2; i < max_flips_; ++i)
        std::swap(read_[i], read_[i + random.Below(read_.size() - i)]);
      read_.resize(max_flips_);
    }
    for (const CellId cell : read_) {
      const CrashImage::Range range = image_->range(cell);
      image_->Keep(cell, keeps_all ? range.durable : range.visible);
      if (!judge(nullptr)) return false;
      image_->Keep(cell, range.kept);
      if (!image_->log().binds_cells()) continue;
      keeps_all ? image_->KeepEverything() : image_->KeepNothingUncertain();
    }
  }
  return true;
}

bool ImageSearch::VisitSamples(uint64_t count, Random& random, const Judge& judge) {
  for (uint64_t sample = 0; sample < count; ++sample) {
    for (const CellId cell : image_->uncertain()) {
      image_->Keep(cell, image_->range(cell).durable + random.Below(image_->Choices(cell)));
    }
    if (!judge(nullptr)) return false;
  }
  return true;
}

}  // namespace crashline::shadow
