#ifndef CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_
#define CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_

#include <cstddef>
#include <memory>
#include <new>

namespace crashline {

inline constexpr size_t kSharedAlignment = 128;

// Zeroed memory that a process shares with those that it forks from now on.
std::shared_ptr<void> AllocateShared(size_t bytes);

// An array in such memory.
template <typename T>
class SharedArray {
 public:
  explicit SharedArray(size_t count)
      : count_(count),
        memory_(AllocateShared(count * sizeof(T))),
        items_(new (memory_.get()) T[count]) {
    static_assert(alignof(T) <= kSharedAlignment);
  }
  SharedArray(const SharedArray&) = delete;
  SharedArray& operator=(const SharedArray&) = delete;

  T& operator[](size_t index) const { return items_[index]; }
  T* begin() const { return items_; }
  T* end() const { return items_ + count_; }

 private:
  size_t count_;
  std::shared_ptr<void> memory_;
  T* items_;
};

}  // namespace crashline

#endif  // CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_
