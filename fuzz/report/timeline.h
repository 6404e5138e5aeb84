#ifndef CRASHLINE_FUZZ_REPORT_TIMELINE_H_
#define CRASHLINE_FUZZ_REPORT_TIMELINE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "fuzz/diagnosis/diagnosis.h"
#include "fuzz/report/memory_names.h"

namespace crashline::fuzz {

// A step that matters, in words. The text report and the page both show these.
struct TimelineRow {
  enum class Kind : uint8_t { kCall, kStep, kLostStore, kFailure, kFold };

  Kind kind;
  int thread;
  uint64_t moment;
  std::string text;
  const Place* place = nullptr;
  bool is_culprit = false;
};

// Without `goes_past_crash` they end at the era's crash.
std::vector<TimelineRow> EraRows(const Diagnosis& diagnosis, size_t era, bool goes_past_crash,
                                 MemoryNames& names);
// What came after the last era: the probe's calls that led to the failure.
std::vector<TimelineRow> EndingRows(const Diagnosis& diagnosis);

// For example "thread 0" or "main".
std::string ThreadName(int thread);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_TIMELINE_H_
