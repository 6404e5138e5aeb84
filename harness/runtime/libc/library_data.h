#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_LIBRARY_DATA_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_LIBRARY_DATA_H_

#include <climits>
#include <cstdint>

#include "harness/runtime/support.h"

namespace crashline::harness {

using Destructor = void (*)(void*);

// The libraries' variables that all threads share. They are written like any
// target data, and are zero when an era begins.
struct LibraryData {
  struct Key {
    uint64_t generation;  // Odd while it is in use; 0 while it is as the constructors left it.
    Destructor destroy;
  };

  static LibraryData& Get() { return *reinterpret_cast<LibraryData*>(kLibraryData.begin); }

  uint64_t key_lock;
  Key keys[PTHREAD_KEYS_MAX];
  uint64_t shared_pointer_locks[16];

  uint64_t random_lock;
  int32_t* random_table;  // Null until it is first used.
  int32_t first_random_table[32];
  uint64_t rand48_change;  // The bits that differ from the constructors' state.
  uint16_t rand48_before_seeding[3];
};
static_assert(sizeof(LibraryData) <= kLibraryData.bytes);

// Reads what no other thread may be changing, so that it takes no step.
template <typename T>
T Peek(const T* address) {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a pointer.
  if (!Here().is_logged()) Here().watch.NoteRead(AddressOf(address), sizeof(T));
  return *address;
}

// Makes the thread's stores visible within the step under way.
inline void PublishStores() {
  if (Here().is_logged()) Here().memory.DrainAll(Here().threads.running_id());
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_LIBRARY_DATA_H_
