// Failures that are the compiler's doing.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_MOVED_STORE_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_MOVED_STORE_H_

#include <optional>
#include <string>
#include <vector>

#include "fuzz/diagnosis/story.h"

namespace crashline::fuzz {

// A plain store that the compiler split or moved, and that a failure rests on.
struct MovedStore {
  std::string kind() const;
  std::string Describe() const;

  size_t era;
  uint32_t serial;
  const Place* place;
  bool is_torn;
  // The later stores of its thread that went out before it, the last one first. Only a torn store
  // may have none.
  std::vector<const Place*> passed_by = {};
};

bool MovesAnyStore(const harness::Scenario& scenario);
// A failure of the same calls in which no store moves, if a short search finds one.
std::optional<harness::Finding> FindFailureAsBuilt(harness::Session& session,
                                                   const harness::Scenario& scenario);
std::optional<MovedStore> FindMovedStore(const Story& story);
// Of all the stores that the story's threads made in the pool.
std::vector<const Place*> PlacesOfStores(const Story& story);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_MOVED_STORE_H_
