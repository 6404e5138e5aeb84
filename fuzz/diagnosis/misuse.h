// Which rule of libpmemobj a failing run broke.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_MISUSE_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_MISUSE_H_

#include <optional>
#include <string>
#include <vector>

#include "fuzz/diagnosis/culprit.h"

namespace crashline::fuzz {

struct Misuse {
  std::string kind;
  const Place* place;
  std::string text;
  // The store that a report marks, and the index of the step that read it.
  uint32_t store_serial = 0;
  std::optional<size_t> load = {};
  size_t era = 0;
  // Whether the culprit is the misuse. If not, the library was free to lose that store.
  bool is_of_culprit = false;
};

// It runs the story's scenario again, with stores added to their transactions.
std::optional<Misuse> FindMisuse(harness::Session& session, const Story& story,
                                 const std::optional<Culprit>& culprit);

// One for each line whose stores in a transaction were to bytes that it had not added.
std::vector<const Place*> PlacesNotAdded(const Story& story);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_MISUSE_H_
