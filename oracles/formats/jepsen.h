// Jepsen's histories, as EDN or as the lines of its log; see docs/histories.md.

#ifndef CRASHLINE_ORACLES_FORMATS_JEPSEN_H_
#define CRASHLINE_ORACLES_FORMATS_JEPSEN_H_

#include "oracles/formats/history_file.h"

namespace crashline::oracle {

bool IsJepsenHistory(absl::string_view text);
absl::StatusOr<RecordedHistory> ParseJepsenHistory(absl::string_view text,
                                                   const Vocabulary& vocabulary);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_FORMATS_JEPSEN_H_
