#ifndef CRASHLINE_ORACLES_SPECS_BUILTIN_SPECS_H_
#define CRASHLINE_ORACLES_SPECS_BUILTIN_SPECS_H_

#include <cstdint>

#include "oracles/specs/spec.h"

namespace crashline::oracle {

// Of the set and the map. The set has the first three, and takes no values.
enum KeyedOperation : uint32_t { kInsert, kDelete, kContains, kGet, kPut };
enum QueueOperation : uint32_t { kEnqueue, kDequeue, kSync };
enum RegisterOperation : uint32_t { kRead, kWrite, kCas };

const Spec& Set();
// `insert` leaves a present key alone and `put` overwrites it. Both say whether
// the key is new.
const Spec& Map();
const Spec& Queue();
// A queue with `sync`, which no crash undoes, nor anything before it.
const Spec& SyncedQueue();
const Spec& Register();

// Null if none of those has the name.
const Spec* FindSpec(absl::string_view name);

// What a recorded history may be written in: those, and the calls of key_value.h.
inline constexpr char kVocabularyNames[] = "set, map, queue, register, kv, synced-queue";
absl::StatusOr<const Vocabulary*> FindVocabulary(absl::string_view name);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_BUILTIN_SPECS_H_
