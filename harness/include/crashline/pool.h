// The persistent memory that a target lives in. C++11.

#ifndef CRASHLINE_POOL_H_
#define CRASHLINE_POOL_H_

#include <emmintrin.h>

#include <cstddef>
#include <cstdint>
#include <new>

#ifdef CRASHLINE_INSTRUMENTED
extern "C" void* crashline_rt_allocate(size_t bytes);
extern "C" size_t crashline_rt_allocated_bytes();
#endif

namespace crashline {

// A handle, cheap to copy. Either lay out data() yourself, or use Root() and
// Allocate(), which share it between them.
class Pool {
 public:
  // Where allocation has got to in this process.
  struct Cursor {
    uint64_t next = 0;
    uint64_t durable_limit = 0;
  };

  static constexpr size_t kLineBytes = 64;
  static constexpr size_t kRootBytes = 4096 - kLineBytes;
  static constexpr size_t kBlocksOffset = 4096;

  Pool() = default;
  // For running without Crashline, on memory that you mapped yourself: zeroed
  // at first, and page-aligned. Give each new process a new `cursor`.
  Pool(void* data, size_t size, Cursor* cursor)
      : data_(static_cast<char*>(data)), size_(size), cursor_(cursor) {}

  void* data() const { return data_; }
  size_t size() const { return size_; }

  // The object that recovery starts from.
  template <typename T>
  T* Root() const {
    static_assert(sizeof(T) <= kRootBytes, "the root must fit in Pool::kRootBytes");
    return reinterpret_cast<T*>(data_);
  }

  // Zeroed whole cache lines, which no later era hands out again. There is no
  // way to free them. It is no fence, and writes back none of your stores.
  void* Allocate(size_t bytes) const {
    bytes = (bytes + kLineBytes - 1) / kLineBytes * kLineBytes;
#ifdef CRASHLINE_INSTRUMENTED
    if (cursor_ == nullptr) return crashline_rt_allocate(bytes);
#endif
    return AllocateNatively(bytes);
  }

  template <typename T>
  T* Allocate() const {
    return static_cast<T*>(Allocate(sizeof(T)));
  }

  template <typename T>
  struct Blocks {
    T* first;
    T* last;

    T* begin() const { return first; }
    T* end() const { return last; }
  };

  // Everything allocated in any era, if all of it has this type. Zeroed blocks
  // that nobody asked for may be among them.
  template <typename T>
  Blocks<T> Allocated() const {
    static_assert(sizeof(T) % kLineBytes == 0, "declare the type alignas(64)");
    T* first = reinterpret_cast<T*>(data_ + kBlocksOffset);
    return {first, first + AllocatedBytes() / sizeof(T)};
  }

 private:
  // The limit is written back once for this many bytes.
  static constexpr uint64_t kChunkBytes = 16384;

  uint64_t* limit() const { return reinterpret_cast<uint64_t*>(data_ + kRootBytes); }

  size_t AllocatedBytes() const {
#ifdef CRASHLINE_INSTRUMENTED
    if (cursor_ == nullptr) return crashline_rt_allocated_bytes();
#endif
    return __atomic_load_n(limit(), __ATOMIC_ACQUIRE);
  }

  // NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes it.
  static void Raise(uint64_t* word, uint64_t value) {
    uint64_t seen = __atomic_load_n(word, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(word, &seen, value, true, __ATOMIC_ACQ_REL,
                                                        __ATOMIC_RELAXED)) {
    }
  }

  void* AllocateNatively(size_t bytes) const {
    if (__atomic_load_n(&cursor_->next, __ATOMIC_ACQUIRE) == 0) {
      // Resume past all that an earlier process may have handed out, at a whole
      // number of blocks so that Allocated() still lines up.
      uint64_t unset = 0;
      const uint64_t resume =
          bytes == 0 ? AllocatedBytes() : (AllocatedBytes() + bytes - 1) / bytes * bytes;
      __atomic_compare_exchange_n(&cursor_->next, &unset, kBlocksOffset + resume, false,
                                  __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
    }
    const uint64_t end = __atomic_add_fetch(&cursor_->next, bytes, __ATOMIC_ACQ_REL);
    if (end > size_) std::__throw_bad_alloc();
    if (end > __atomic_load_n(&cursor_->durable_limit, __ATOMIC_ACQUIRE)) {
      const uint64_t reserved = end + kChunkBytes < size_ ? end + kChunkBytes : size_;
      Raise(limit(), reserved - kBlocksOffset);
      _mm_clflush(limit());
      Raise(&cursor_->durable_limit, reserved);
    }
    return data_ + end - bytes;
  }

  char* data_ = nullptr;
  size_t size_ = 0;
  Cursor* cursor_ = nullptr;  // Null in a simulation, which models the allocator.
};

}  // namespace crashline

#endif  // CRASHLINE_POOL_H_
