// Which flushes the paper's sets need, from a search that shares no code with
// Crashline.

#ifndef CRASHLINE_TESTS_SUPPORT_VERDICTS_H_
#define CRASHLINE_TESTS_SUPPORT_VERDICTS_H_

#include <string>

#include "support/program.h"

namespace crashline::test {

struct NeededFlush {
  const char* target;
  const char* site;
  // The smallest case without it.
  int threads;
  int calls;
  const char* lost_store;  // Part of the source line of the store that it loses.
};

inline constexpr NeededFlush kNeededFlushes[] = {
    {"harris-durable", "insert.node", 1, 1, "node->"},
    {"harris-durable", "insert.pred", 1, 1, "pred->next.Cas({0, curr}, {0, node})"},
    {"harris-durable", "insert.pred-origin", 2, 2, "pred->next.Cas({0, curr}, {0, node})"},
    {"harris-durable", "found.origin", 2, 2, "pred->next.Cas({0, curr}, {0, node})"},
    {"harris-durable", "trim.curr", 2, 3, "curr->next.Cas("},
    {"link-free-basic", "insert.node", 1, 1, "valid = true"},
    {"link-free-basic", "trim.curr", 1, 2, "curr->next.Cas("},
    {"link-free-basic", "found.curr", 2, 2, "valid = true"},
    {"link-free", "insert.node", 1, 1, "valid = true"},
    {"link-free", "trim.curr", 1, 2, "curr->next.Cas("},
    {"link-free", "found.curr", 2, 2, "valid = true"},
    {"link-free", "contains.present", 2, 2, "valid = true"},
    {"link-free", "contains.deleted", 2, 3, "curr->next.Cas("},
};

inline std::string FlushName(const testing::TestParamInfo<NeededFlush>& info) {
  return Identifier(std::string(info.param.target) + "_" + info.param.site);
}

inline constexpr const char* kPaperSets[] = {"harris-durable", "link-free-basic", "link-free"};

inline std::string TextName(const testing::TestParamInfo<const char*>& info) {
  return Identifier(info.param);
}

}  // namespace crashline::test

#endif  // CRASHLINE_TESTS_SUPPORT_VERDICTS_H_
