#ifndef CRASHLINE_ORACLES_CHECKER_HISTORY_H_
#define CRASHLINE_ORACLES_CHECKER_HISTORY_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "crashline/call.h"

namespace crashline::oracle {

struct HistoryEvent {
  enum class Kind : uint8_t { kInvoke, kReturn, kCrash };

  Kind kind = Kind::kCrash;
  uint32_t thread = 0;
  Call call = {};  // A return repeats its call.
  Result result;
};

// Events in real-time order. A thread has one call under way at most; a call
// that it leaves behind never returns.
using History = std::vector<HistoryEvent>;

// A call that ran to its end.
struct Completed {
  Call call = {};
  Result result;
};

// What a reader of a whole history knows about a call when it starts. It only
// prunes the search.
struct Outlook {
  bool never_returns = false;
  Result result;
  // A crash may yet be judged before the return, so the call may take effect with another result.
  bool may_be_cut_off = false;
};

// The first result that no linearization explains.
struct Refusal {
  size_t index = 0;  // Of the event, or of the call in a probe.
  std::vector<Result> allowed;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_CHECKER_HISTORY_H_
