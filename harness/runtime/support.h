// What the models are built from. All of it runs on a fiber, on behalf of the
// call that the thread made last.

#ifndef CRASHLINE_HARNESS_RUNTIME_SUPPORT_H_
#define CRASHLINE_HARNESS_RUNTIME_SUPPORT_H_

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <ctime>
#include <new>

#include "absl/cleanup/cleanup.h"
#include "harness/process/runner.h"

namespace crashline::harness {

inline Process& Here() { return *Process::current(); }
inline const Place* CallPlace() { return Here().threads.running().place; }
// The running thread's number, for a target that is about to learn it.
inline int RevealThreadIndex() {
  Here().traits.tells_threads_apart = true;
  return Here().threads.running_id();
}
inline uintptr_t AddressOf(const volatile void* pointer) {
  return reinterpret_cast<uintptr_t>(pointer);
}

// Unlike sizeof(T), this does not look like a slip where T is a pointer.
template <typename T>
inline constexpr size_t kBytesOf = sizeof(T[1]);

template <typename T>
T Load(const T* address) {
  Here().accesses.Load(AddressOf(address), kBytesOf<T>, CallPlace());
  return *address;
}

template <typename T>
void Store(T* address, const std::type_identity_t<T>& value) {
  Here().accesses.Write(AddressOf(address), &value, kBytesOf<T>, CallPlace());
}

// A locked instruction. Returns the old value.
template <typename T, typename Change>
T Update(T* address, Change change) {
  Here().accesses.BeforeWrite(AddressOf(address), kBytesOf<T>, WriteKind::kLocked, CallPlace());
  const T old = *address;
  *address = change(old);
  Here().accesses.AfterWrite();
  return old;
}

template <typename T>
T Exchange(T* address, std::type_identity_t<T> value) {
  return Update(address, [value](T) { return value; });
}

template <typename T>
T LockedLoad(T* address) {
  return Update(address, [](T old) { return old; });
}

template <typename T>
void WaitWhile(T* address, std::type_identity_t<T> value) {
  while (LockedLoad(address) == value) Here().waits.Block(AddressOf(address));
}

inline void* OrThrow(void* block) {
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

// For a call that has nothing to do in a simulation.
inline int Succeed() { return 0; }

inline int FailWith(int error) {
  errno = error;
  return -1;
}

// In calls.cc. What to call in place of a function that the target has handed to a model.
void* EnterCallback(void* function);

// Calls such a function as instrumented code would.
template <typename Result, typename... Parameters>
Result CallBack(Result (*function)(Parameters...), std::type_identity_t<Parameters>... arguments) {
  const absl::Cleanup leave = [place = CallPlace()] {
    Here().foreign.LeaveIfRunning();
    Here().threads.running().place = place;
  };
  return reinterpret_cast<decltype(function)>(EnterCallback(reinterpret_cast<void*>(function)))(
      arguments...);
}

// Declares a variable of a model that a crash resets, as it does the target's
// globals. It must be changed only by Store and its kin.
#define PROCESS_VARIABLE(Type, name)                                                        \
  Type name = {};                                                                           \
  [[gnu::used, gnu::section("crashline_globals")]] GlobalVariable name##_record = {&(name), \
                                                                                   kBytesOf<Type>}

// In bytes.cc.
void NoteRead(const void* bytes, size_t size);
void CopyBytes(void* to, const void* from, size_t size, WriteKind kind = WriteKind::kPlain);
void FillBytes(void* to, int byte, size_t size, WriteKind kind = WriteKind::kPlain);
size_t StringLength(const char* text, size_t limit = SIZE_MAX);
// See Accesses::LoadAgain.
void NoteReadAgain(const void* bytes, size_t size);
void NoteStringReadAgain(const char* text, size_t limit = SIZE_MAX);

// For a read whose extent depends on the bytes, which may change while the
// thread waits for its turn.
template <typename Measure>
size_t NoteMeasuredRead(const void* bytes, Measure measure) {
  size_t noted = 0;
  while (noted < measure()) NoteRead(bytes, noted = measure());
  return measure();
}

// Aborts as a fortified function does.
void CheckRoom(size_t needed, size_t room);

// Zeroed memory that a crash takes, and that is never freed before. Null if there is no room.
inline void* AllocateVolatile(size_t bytes, size_t alignment = alignof(max_align_t)) {
  // Each thread has a heap of its own. The adapter's scratch heap holds only arguments.
  if (Here().threads.running().heap != internal::Heap::kScratch) Here().NoteOwnAddress();
  return reinterpret_cast<void*>(
      Here().volatile_memory.Allocate(Here().threads.running_id(), bytes, alignment));
}

// The state of the persistent allocators, at kMetadata. Each line changes alone.
struct Metadata {
  static Metadata& Get() { return *reinterpret_cast<Metadata*>(kMetadata.begin); }

  alignas(kLineBytes) uint64_t pool_used;
  alignas(kLineBytes) uint64_t heap_used;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_SUPPORT_H_
