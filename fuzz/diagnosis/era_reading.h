#ifndef CRASHLINE_FUZZ_DIAGNOSIS_ERA_READING_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_ERA_READING_H_

#include <vector>
#include "fuzz/diagnosis/culprit.h"

namespace crashline::fuzz {

// What the threads had done when an era crashed.
class EraReading {
 public:
  explicit EraReading(const EraStory& era);

  // Whether the call, or the Create or Recover, that made the store had returned.
  bool WriterReturned(const StoreFate& store) const;
  // Of the loads by other threads, one whose call then returned is preferred.
  void FindReader(Culprit& culprit) const;
  // The sites that the placement changes, and that could else have saved the store.
  std::set<std::string> ChangedSitesAfter(const StoreFate& store,
                                          const harness::Placement& placement) const;
  // Whether part of a store is in the image and part is not; if `only` is
  // given, that must be the part.
  bool HasTornStore(const StoreFate* only) const;
  // A store that had not left its buffer, though its call had returned. It may be null.
  const StoreFate* StoreLeftBehind() const;
  bool AnyCallBegan() const;
  // For each stream that held bytes back, the last step that added to them.
  std::vector<const StoryStep*> UnflushedStreams() const;

 private:
  bool IsFirstOfSeveral(const StoryStep& step) const;
  size_t IndexOfStore(const StoreFate& store) const;
  bool ReturnsAfter(size_t index, int thread) const;

  const EraStory& era_;
  std::vector<const harness::Event*> steps_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_ERA_READING_H_
