#ifndef CRASHLINE_HARNESS_ENGINE_WARM_KEYS_H_
#define CRASHLINE_HARNESS_ENGINE_WARM_KEYS_H_

#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "harness/scenario/warm_up.h"
#include "shadow_pm/log/persist_log.h"

namespace crashline::harness {

// Tells which keys of a warm-up an era came near, from the words that it stored.
class WarmKeys {
 public:
  void Clear() { ranks_.clear(); }
  void NoteInsert(const Call& call, uint32_t rank);

  // The ranks of a few keys that lie in or beside the log's stores, or where those point.
  // The pool must be as the log left it.
  std::vector<uint32_t> SampleNear(const shadow::PersistLog& log, uint64_t pool_bytes,
                                   Random& random) const;

 private:
  absl::flat_hash_map<uint64_t, uint32_t> ranks_;  // By key and by value.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_WARM_KEYS_H_
