// A target with its types erased: what passes from user code to the harness.

#ifndef CRASHLINE_INTERNAL_TARGET_INFO_H_
#define CRASHLINE_INTERNAL_TARGET_INFO_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "crashline/call.h"
#include "crashline/options.h"
#include "crashline/pool.h"

// NOLINTNEXTLINE(modernize-concat-nested-namespaces): C++11.
namespace crashline {
namespace internal {

// A specification of the user's own.
struct SpecInfo {
  bool partitioned;
  void (*operations)(std::vector<Operation>* operations);
  void (*initial)(std::vector<uint64_t>* state);
  Result (*apply)(const Call* call, std::vector<uint64_t>* state);
  void (*probe)(const std::vector<uint64_t>* keys, std::vector<Call>* calls);
};

constexpr size_t kMaxOperations = 32;

// A function that the target lacks is null. Arguments are scalars, so that
// passing them touches no memory.
struct TargetInfo {
  const char* name;
  const char* module;
  const char* spec_name;
  Options options;
  SpecInfo spec;  // All null for a built-in one.
  size_t object_size;
  size_t object_alignment;

  void (*construct)(void* object);
  void (*create)(void* object, void* data, size_t size, Pool::Cursor* cursor);
  void (*recover)(void* object, void* data, size_t size, Pool::Cursor* cursor);
  Result (*calls[kMaxOperations])(void* object, uint32_t operation, uint64_t first,
                                  uint64_t second);
  bool (*invariant)(void* object);
  // These report through crashline_rt_member.
  void (*members)(void* object);
  void (*volatile_state)(void* object);
  void (*durable_state)(void* data, size_t size);
  bool members_have_values;
};

}  // namespace internal
}  // namespace crashline

extern "C" void crashline_rt_register(const crashline::internal::TargetInfo* target);
extern "C" void crashline_rt_member(uint64_t key, uint64_t value);

#endif  // CRASHLINE_INTERNAL_TARGET_INFO_H_
