// Histories as JSON Lines; docs/histories.md describes the format.

#ifndef CRASHLINE_ORACLES_FORMATS_HISTORY_FILE_H_
#define CRASHLINE_ORACLES_FORMATS_HISTORY_FILE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "oracles/checker/history.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

inline constexpr size_t kMaxHistoryBytes = size_t{1} << 30;
inline constexpr size_t kMaxHistoryLineBytes = size_t{1} << 16;
inline constexpr int kMaxHistoryNesting = 16;

struct RecordedHistory {
  History events;
  std::vector<uint32_t> lines = {};  // By event.
  std::vector<std::string> thread_names = {};
  std::vector<std::string> value_names = {};

  // The specification that judges it. That refers to `value_names`, so the history must not move.
  std::shared_ptr<const Spec> SpecFor(const Vocabulary& vocabulary);

  // As the file spelled them.
  std::string Describe(uint64_t value) const;
  std::string Describe(Result result) const;
  std::string Describe(const Spec& spec, const Call& call) const;
};

// It also takes Jepsen's histories and logs.
absl::StatusOr<RecordedHistory> ParseHistory(absl::string_view text, const Vocabulary& vocabulary);
// A result that is unknown is written as null.
std::string FormatHistory(const History& history, const Vocabulary& vocabulary);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_FORMATS_HISTORY_FILE_H_
