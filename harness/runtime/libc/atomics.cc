// libatomic, which the compiler calls for objects that no instruction fits.

#include <array>
#include <cstring>
#include <functional>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

using Bytes = std::array<char, 256>;

Bytes Fetch(const void* from, size_t size) {
  Bytes bytes = {};
  if (size > bytes.size()) Here().Refuse("an atomic object of more than 256 bytes");
  CopyBytes(bytes.data(), from, size);
  return bytes;
}

// Stores `desired` unless `expected` is given and differs. Returns the old bytes.
Bytes Swap(size_t size, void* object, const Bytes* expected, const Bytes& desired) {
  Bytes old = {};
  Here().accesses.BeforeWrite(AddressOf(object), size, WriteKind::kLocked, CallPlace());
  std::memcpy(old.data(), object, size);
  if (expected == nullptr || *expected == old) std::memcpy(object, desired.data(), size);
  Here().accesses.AfterWrite();
  return old;
}

bool FitsBlock(size_t size, const void* object, size_t block) {
  return size <= block - AddressOf(object) % block;
}

void AtomicLoad(size_t size, const void* object, void* result) {
  Bytes bytes = Fetch(result, size);
  // The library loads anything else under a mutex.
  if (!FitsBlock(size, object, 2 * kWordBytes)) Here().flushes.Lock(CallPlace());
  Here().accesses.Load(AddressOf(object), size, CallPlace());
  std::memcpy(bytes.data(), object, size);
  CopyBytes(result, bytes.data(), size);
}

void AtomicStore(size_t size, void* object, const void* value) {
  Swap(size, object, nullptr, Fetch(value, size));
}

void AtomicExchange(size_t size, void* object, const void* value, void* result) {
  CopyBytes(result, Swap(size, object, nullptr, Fetch(value, size)).data(), size);
}

bool AtomicCompareExchange(size_t size, void* object, void* expected, const void* desired) {
  const Bytes wanted = Fetch(expected, size);
  const Bytes old = Swap(size, object, &wanted, Fetch(desired, size));
  if (old != wanted) CopyBytes(expected, old.data(), size);
  return old == wanted;
}

bool IsLockFree(size_t size, const void* object) { return FitsBlock(size, object, kWordBytes); }

// The forms for one size, which take values. The object may be misaligned.
template <typename T>
struct Sized {
  template <typename Change>
  static T Update(void* object, Change change) {
    T old = 0;
    Here().accesses.BeforeWrite(AddressOf(object), sizeof(T), WriteKind::kLocked, CallPlace());
    std::memcpy(&old, object, sizeof(T));
    const auto changed = static_cast<T>(change(old));
    std::memcpy(object, &changed, sizeof(T));
    Here().accesses.AfterWrite();
    return old;
  }

  static T Load(const void* object) {
    T value = 0;
    Here().accesses.Load(AddressOf(object), sizeof(T), CallPlace());
    std::memcpy(&value, object, sizeof(T));
    return value;
  }

  // It serves as the store too, which the library locks whatever the ordering.
  static T Exchange(void* object, T value) {
    return Update(object, [value](T) { return value; });
  }

  static bool CompareExchange(void* object, void* expected, T desired) {
    return AtomicCompareExchange(sizeof(T), object, expected, &desired);
  }

  template <typename Operation>
  static T FetchAnd(void* object, T operand) {
    return Update(object, [operand](T old) { return Operation()(old, operand); });
  }

  template <typename Operation>
  static T AndFetch(void* object, T operand) {
    return static_cast<T>(Operation()(FetchAnd<Operation>(object, operand), operand));
  }
};

struct Nand {
  auto operator()(auto first, auto second) const { return ~(first & second); }
};

bool TestAndSet(void* flag) { return Sized<uint8_t>::Exchange(flag, 1) != 0; }
void ClearFlag(void* flag) { Sized<uint8_t>::Exchange(flag, 0); }
void ThreadFence() { Here().flushes.Lock(CallPlace()); }

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define OPERATION_MODELS(size, T, name, Operation)                    \
  {"__atomic_fetch_" name "_" size, Sized<T>::FetchAnd<Operation>}, { \
    "__atomic_" name "_fetch_" size, Sized<T>::AndFetch<Operation>    \
  }

#define SIZED_MODELS(size, T)                                                                     \
  StandIns {                                                                                      \
    {"__atomic_load_" size, Sized<T>::Load}, {"__atomic_store_" size, Sized<T>::Exchange},        \
        {"__atomic_exchange_" size, Sized<T>::Exchange},                                          \
        {"__atomic_compare_exchange_" size, Sized<T>::CompareExchange},                           \
        {"__atomic_test_and_set_" size, TestAndSet},                                              \
        OPERATION_MODELS(size, T, "add", std::plus<>),                                            \
        OPERATION_MODELS(size, T, "sub", std::minus<>),                                           \
        OPERATION_MODELS(size, T, "and", std::bit_and<>),                                         \
        OPERATION_MODELS(size, T, "or", std::bit_or<>),                                           \
        OPERATION_MODELS(size, T, "xor", std::bit_xor<>), OPERATION_MODELS(size, T, "nand", Nand) \
  }
// NOLINTEND(bugprone-macro-parentheses)

}  // namespace

StandIns AtomicStandIns() {
  return Together({{{"__atomic_load", AtomicLoad},
                    {"__atomic_store", AtomicStore},
                    {"__atomic_exchange", AtomicExchange},
                    {"__atomic_compare_exchange", AtomicCompareExchange},
                    {"__atomic_is_lock_free", IsLockFree},
                    {"atomic_flag_test_and_set", TestAndSet},
                    {"atomic_flag_test_and_set_explicit", TestAndSet},
                    {"atomic_flag_clear", ClearFlag},
                    {"atomic_flag_clear_explicit", ClearFlag},
                    {"atomic_thread_fence", ThreadFence},
                    {"atomic_signal_fence", Succeed}},
                   SIZED_MODELS("1", uint8_t),
                   SIZED_MODELS("2", uint16_t),
                   SIZED_MODELS("4", uint32_t),
                   SIZED_MODELS("8", uint64_t),
                   SIZED_MODELS("16", __uint128_t)});
}

}  // namespace crashline::harness
