#ifndef CRASHLINE_HARNESS_EXPLORER_IMAGES_BY_WORD_H_
#define CRASHLINE_HARNESS_EXPLORER_IMAGES_BY_WORD_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "harness/process/memory/words_read.h"
#include "shadow_pm/log/image_search.h"

namespace crashline::harness {

// Visits the images of a crash point, but for those that differ from an earlier one only in words
// that were not read there. Unlike ImageSearch, it so skips most of a node that is half written.
// `judge` returns false to stop, and leaves in `read` what it read. It gives up, with kSampled,
// on a log that it does not suit, after `most` images, and after `few` if very much is read.
shadow::ImageSearch::Coverage ForEachImageByWord(shadow::CrashImage& image, uint64_t few,
                                                 uint64_t most, const WordsRead& read,
                                                 absl::FunctionRef<bool()> judge);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_IMAGES_BY_WORD_H_
