#ifndef CRASHLINE_FUZZ_REPORT_HTML_REPORT_H_
#define CRASHLINE_FUZZ_REPORT_HTML_REPORT_H_

#include <string>

#include "fuzz/diagnosis/diagnosis.h"

namespace crashline::fuzz {

// A whole page that loads nothing. `body` is markup, and `title` is text.
std::string HtmlPage(absl::string_view title, absl::string_view body);
// page.js draws the timeline from the data that this embeds.
std::string HtmlReport(const Diagnosis& diagnosis);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_HTML_REPORT_H_
