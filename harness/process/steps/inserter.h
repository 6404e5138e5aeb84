#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_INSERTER_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_INSERTER_H_

#include <array>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "harness/process/memory/mapping_table.h"
#include "harness/process/steps/files.h"
#include "harness/process/steps/persister.h"
#include "harness/scenario/insertion.h"

namespace crashline::harness {

// What one line has touched of persistent memory, in one call.
struct Touched {
  void Note(Area bytes) {
    if (LineOf(bytes.begin) != LineOf(last.begin)) previous = last;
    last = bytes;
  }

  Area last = {};
  Area previous = {};
};

// The first byte that a loaded value points to, if that is of persistent memory; else nothing.
inline Area PointeeOf(uint64_t value, size_t bytes) {
  value = OwnAddress(value);
  return bytes == kWordBytes && kPersistent.Contains(value) && !kMetadata.Contains(value)
             ? Area{value, 1}
             : Area{};
}

struct Touches {
  static constexpr Role kRole = Role::kIncidental;

  absl::flat_hash_map<std::pair<int, size_t>, Touched> touched;  // By thread and insertion.
};

// Executes the insertions, in logged runs. No thread switches in it.
class Inserter : public Part<Touches> {
 public:
  Inserter(Machine& machine, Files& files, Persister& persister, Insertions insertions);

  bool has_any() const { return has_any_; }
  // The running thread is at such a step.
  void Pass(Point::Kind step, const Place* place, Area bytes = {});
  void Return(uint32_t operation);
  void BeginCall(int thread);
  // The site of the one that follows the call on a file at this place; null if none does.
  const Place* SyncAfter(const Place* place, Insertion::Action action) const;

 private:
  void Execute(size_t index, Area own);
  void Flush(const Insertion& insertion, Area bytes);

  Machine& machine_;
  Files& files_;
  Persister& persister_;
  Insertions insertions_;
  bool has_any_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_INSERTER_H_
