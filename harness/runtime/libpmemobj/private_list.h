// Volatile state that only one thread touches. It needs no store buffer, but it is reset, saved
// and restored with the process, so none of it may lie in the host's heap.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_PRIVATE_LIST_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_PRIVATE_LIST_H_

#include <span>

#include "harness/runtime/support.h"

namespace crashline::harness::pmemobj {

template <typename T>
void Keep(T& field, const std::type_identity_t<T>& value) {
  Here().volatile_memory.Remember(AddressOf(&field), kBytesOf<T>);
  field = value;
}

// All zeros, it is empty.
template <typename T>
class PrivateList {
 public:
  std::span<T> items() const { return {items_, size_}; }
  size_t size() const { return size_; }
  T& back() const { return items_[size_ - 1]; }

  void Add(const T& item) {
    if (size_ == capacity_) Grow();
    Keep(items_[size_], item);
    Keep(size_, size_ + 1);
  }
  void RemoveLast() { Keep(size_, size_ - 1); }
  void RemoveAt(size_t index) {
    for (; index + 1 < size_; ++index) Keep(items_[index], items_[index + 1]);
    RemoveLast();
  }
  void Clear() {
    if (size_ != 0) Keep(size_, 0);
  }

 private:
  void Grow() {
    Keep(capacity_, 4 * capacity_ + 4);
    auto* larger = static_cast<T*>(AllocateVolatile(capacity_ * kBytesOf<T>));
    for (size_t index = 0; index < size_; ++index) Keep(larger[index], items_[index]);
    Keep(items_, larger);
  }

  T* items_;
  size_t size_;
  size_t capacity_;
};

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_PRIVATE_LIST_H_
