#ifndef CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_
#define CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_

#include <sys/mman.h>

#include <cstddef>
#include <new>

namespace crashline {

// An array that a process shares with those that it forks. Its bytes start as zeros.
template <typename T>
class SharedArray {
 public:
  explicit SharedArray(size_t count) : count_(count) {
    void* memory =
        mmap(nullptr, bytes(), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    items_ = new (memory) T[count];
  }
  SharedArray(const SharedArray&) = delete;
  SharedArray& operator=(const SharedArray&) = delete;
  ~SharedArray() { munmap(items_, bytes()); }

  T& operator[](size_t index) const { return items_[index]; }
  T* begin() const { return items_; }
  T* end() const { return items_ + count_; }

 private:
  size_t bytes() const { return count_ * sizeof(T) + 1; }

  size_t count_;
  T* items_;
};

}  // namespace crashline

#endif  // CRASHLINE_HARNESS_NATIVE_SHARED_ARRAY_H_
