#ifndef CRASHLINE_HARNESS_EXPLORER_PACKING_H_
#define CRASHLINE_HARNESS_EXPLORER_PACKING_H_

#include <cstring>
#include <string>
#include <type_traits>
#include <vector>

#include "absl/strings/string_view.h"

namespace crashline::harness {

// Plain data as bytes, for processes that were forked from one. A type that is not plain lists
// its fields for both ways at once, in `static void Pack(auto& self, auto& packer)`.
class Packer {
 public:
  template <typename... Items>
  void operator()(const Items&... items) {
    (Add(items), ...);
  }
  const std::string& bytes() const { return bytes_; }

 private:
  template <typename T>
  void Add(const std::vector<T>& items) {
    Add(items.size());
    for (const T& item : items) Add(item);
  }
  template <typename T>
  void Add(const T& item) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      bytes_.append(reinterpret_cast<const char*>(&item), sizeof(T[1]));
    } else {
      T::Pack(item, *this);
    }
  }

  std::string bytes_;
};

class Unpacker {
 public:
  Unpacker() = default;
  explicit Unpacker(absl::string_view bytes) : next_(bytes.data()) {}

  bool has_bytes() const { return next_ != nullptr; }

  template <typename... Items>
  void operator()(Items&... items) {
    (Take(items), ...);
  }

 private:
  template <typename T>
  void Take(std::vector<T>& items) {
    size_t size = 0;
    Take(size);
    items.resize(size);
    for (T& item : items) Take(item);
  }
  template <typename T>
  void Take(T& item) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      std::memcpy(&item, next_, sizeof(T[1]));
      next_ += sizeof(T[1]);
    } else {
      T::Pack(item, *this);
    }
  }

  const char* next_ = nullptr;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_PACKING_H_
