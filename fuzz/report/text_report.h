#ifndef CRASHLINE_FUZZ_REPORT_TEXT_REPORT_H_
#define CRASHLINE_FUZZ_REPORT_TEXT_REPORT_H_

#include <string>

#include "fuzz/diagnosis/known.h"

namespace crashline::fuzz {

// The sentence, the kind, a table with a column for each thread, the culprit
// and the advice.
std::string TextReport(const Diagnosis& diagnosis);
// One line.
std::string DescribeKnown(const KnownCase& known);

// For example "2 threads, 3 calls, 1 crash".
std::string DescribeSize(const harness::Scenario& scenario);
// For example "link-free without trim.curr, px86".
// The default storage is left out, unless `uses_files`.
std::string DescribeSettings(const harness::Settings& settings, bool uses_files = false);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_TEXT_REPORT_H_
