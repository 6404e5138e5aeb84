#ifndef CRASHLINE_HARNESS_RUNTIME_BOUNDED_CALL_H_
#define CRASHLINE_HARNESS_RUNTIME_BOUNDED_CALL_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/container/inlined_vector.h"
#include "absl/strings/string_view.h"
#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// Turns what uninstrumented code writes to known places into the thread's stores.
// No other thread may run between Watch and Issue.
class WatchedWrites {
 public:
  // It may reach past the object, as only bytes that change are stored.
  void Watch(Area area);
  void Issue();

 private:
  struct Copy {
    uintptr_t address;
    std::string bytes;
  };

  absl::InlinedVector<Copy, 4> copies_;
};

// A call whose footprint is known. That has a word for each integer or pointer argument:
//
//   -      none               r, w, u   read, written or updated, and then how much:
//   r8     8 bytes            rs, rS    a string, or a wide one
//   w#2    as many bytes as argument 2 says; w#2*4 is four times that; rs#2 a string of at most
//   that r>1    up to the address in argument 1
//
// A last word of =f or =e says that the result is in a vector register, or is a long double.
// The function is then a step like a load or a store, and no dearer.
class BoundedCall {
 public:
  // Nothing if the text is not of that form.
  static std::optional<BoundedCall> Parse(absl::string_view text, void* function);

  // What to call in the function's place, at once. It takes no arguments on the stack.
  void* Arm() const;

 private:
  using Arguments = std::array<uint64_t, 6>;

  struct Extent {
    bool reads = false;
    bool writes = false;
    uint8_t letter_bytes = 0;  // Of a string.
    int count = -1;            // Argument numbers.
    int end = -1;
    size_t bytes = 1;
  };

  template <typename Result, typename... Vectors>
  static Result Call(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f,
                     Vectors... vectors);
  Area AreaOf(size_t index, const Arguments& arguments) const;
  void NoteReads(const Arguments& arguments) const;

  void* function_ = nullptr;
  char result_ = 0;
  absl::InlinedVector<Extent, 6> extents_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_BOUNDED_CALL_H_
