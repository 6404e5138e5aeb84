#ifndef CRASHLINE_HARNESS_ENGINE_OUTCOME_CACHE_H_
#define CRASHLINE_HARNESS_ENGINE_OUTCOME_CACHE_H_

#include <cstdint>
#include <vector>

#include "absl/types/span.h"
#include "harness/engine/probe.h"
#include "harness/engine/stamped_table.h"
#include "harness/process/memory/words_read.h"
#include "oracles/checker/history.h"
#include "shadow_pm/log/persist_log.h"

namespace crashline::harness {

// What recovery and the probe made of each image. An image lives through many
// crash points, and many images give one outcome, so recovery runs once for an
// image and the oracle once for an outcome of a history.
class OutcomeCache {
 public:
  struct Outcome {
    uint64_t hash;
    uint32_t first_answer;
    uint32_t answer_count;
    uint64_t legal_at = 0;  // The last state of the history in which it was found legal.
  };

  struct Image {
    uint32_t outcome;
    uint32_t first_read;
    uint32_t read_count;
    uint32_t log_serial;  // The cells read are those of this log.
    uint32_t words;       // In words_, where the first has all.
  };

  void Clear() {
    images_.Clear();
    outcome_indices_.Clear();
    outcomes_.clear();
    answers_.clear();
    reads_.clear();
    words_.resize(1);
  }

  // Cells are numbered anew in each log.
  void StartLog() {
    ++log_serial_;
    reads_.clear();
  }

  const Image* Find(uint64_t image_hash, bool needs_reads) const {
    const Image* image = images_.Find(image_hash);
    return image != nullptr && needs_reads && image->log_serial != log_serial_ ? nullptr : image;
  }

  // The probe must have the answers with that hash, unless they were added before.
  const Image& Add(uint64_t image_hash, uint64_t answers_hash, const Probe& probe,
                   absl::Span<const shadow::CellId> reads, const WordsRead* words) {
    const auto [index, is_new] = outcome_indices_.Add(answers_hash);
    if (is_new) {
      *index = outcomes_.size();
      const uint32_t first = answers_.size();
      probe.AppendAnswers(answers_);
      outcomes_.push_back({answers_hash, first, static_cast<uint32_t>(answers_.size() - first)});
    }
    const uint32_t first_read = reads_.size();
    reads_.insert(reads_.end(), reads.begin(), reads.end());
    if (words != nullptr) words_.push_back(*words);
    return *images_.Add(image_hash).first = {
               *index, first_read, static_cast<uint32_t>(reads.size()), log_serial_,
               words == nullptr ? 0 : static_cast<uint32_t>(words_.size() - 1)};
  }

  Outcome& OutcomeOf(const Image& image) { return outcomes_[image.outcome]; }
  absl::Span<const oracle::Completed> AnswersOf(const Outcome& outcome) const {
    return {answers_.data() + outcome.first_answer, outcome.answer_count};
  }
  absl::Span<const shadow::CellId> ReadsOf(const Image& image) const {
    return {reads_.data() + image.first_read, image.read_count};
  }
  const WordsRead& WordsOf(const Image& image) const { return words_[image.words]; }
  size_t size() const {
    return images_.size() + 2 * words_.size() + answers_.size() + reads_.size() / 8;
  }

 private:
  StampedTable<Image> images_;
  StampedTable<uint32_t> outcome_indices_;
  std::vector<Outcome> outcomes_;
  std::vector<oracle::Completed> answers_;
  std::vector<shadow::CellId> reads_;
  std::vector<WordsRead> words_ = {WordsRead::All()};
  uint32_t log_serial_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_OUTCOME_CACHE_H_
