// Results in the formats that CI systems read.

#ifndef CRASHLINE_FUZZ_REPORT_CI_REPORTS_H_
#define CRASHLINE_FUZZ_REPORT_CI_REPORTS_H_

#include <string>
#include <vector>

#include "fuzz/report/results.h"

namespace crashline::fuzz {

// An inconclusive result is an error there, not a pass.
std::string JunitReport(const std::vector<TestResult>& results);
// SARIF 2.1.0. Paths are relative to the current folder where they can be.
std::string SarifReport(const std::vector<TestResult>& results);

// For an element's text or an attribute's value, in XML or HTML.
std::string EscapeMarkup(absl::string_view text);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_CI_REPORTS_H_
