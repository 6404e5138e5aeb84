#ifndef CRASHLINE_FUZZ_REPORT_HISTORY_REPORT_H_
#define CRASHLINE_FUZZ_REPORT_HISTORY_REPORT_H_

#include <string>

#include "oracles/checker/checker.h"
#include "oracles/formats/history_file.h"

namespace crashline::fuzz {

std::string RefusalSentence(const oracle::Spec& spec, const oracle::RecordedHistory& history,
                            const oracle::Refusal& refusal);
// The end of the longest legal prefix, and the return that cannot follow it.
std::string RefusalReport(const oracle::Spec& spec, oracle::Criterion criterion,
                          const oracle::RecordedHistory& history, const oracle::Refusal& refusal);
// A sentence on the criteria that accept a refused history.
std::string DescribeWeaker(absl::Span<const oracle::Criterion> criteria);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_HISTORY_REPORT_H_
