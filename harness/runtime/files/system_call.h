// A call on files is one step, which sees no buffered stores; only a write may take more. It may
// come from the target, or from uninstrumented code by way of diversion.h.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_SYSTEM_CALL_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_SYSTEM_CALL_H_

#include <dirent.h>

#include <array>
#include <cstdio>
#include <string>
#include <tuple>

#include "harness/runtime/files/diversion.h"
#include "harness/runtime/support.h"
#include "shadow_pm/posix/result.h"

namespace crashline::harness {

using posix::ErrnoKeeper;
using shadow::kNoNode;
using shadow::Node;

class SystemCall {
 public:
  SystemCall();
  SystemCall(const SystemCall&) = delete;
  SystemCall& operator=(const SystemCall&) = delete;
  ~SystemCall();

  static SystemCall& Current() {
    return *static_cast<SystemCall*>(Here().threads.running().system_call);
  }
  bool is_foreign() const { return is_foreign_; }
  // Lets other threads run, unless the caller is uninstrumented.
  void TakeStep() const;

  // What an insertion that follows this call would sync.
  void NoteFile(Node file) { file_ = file; }
  void NoteFolder(Node folder) { folders_ = {folder, folders_[0]}; }
  static bool IsFollowedBySync() {
    return Here().inserter.SyncAfter(CallPlace(), Insertion::Action::kFlush) != nullptr;
  }

 private:
  void SyncIfInserted(Insertion::Action action, Node node) const;

  bool is_foreign_;
  Node file_ = kNoNode;
  std::array<Node, 2> folders_ = {};
};

// Whether it is a pipe, a socket or the like of the real process, which has no model.
bool IsHostsOwn(int descriptor);
bool IsHostsOwn(FILE* stream);
bool IsHostsOwn(DIR* listing);

template <auto kFunction>
struct SystemCallOf;

template <typename Result, typename... Parameters, Result (*kFunction)(Parameters...)>
struct SystemCallOf<kFunction> {
  static Result Call(Parameters... arguments) {
    if (Here().foreign.is_running() &&
        GoesToHost(std::index_sequence_for<Parameters...>(), arguments...))
      return reinterpret_cast<decltype(kFunction)>(DivertedFunction())(arguments...);
    const SystemCall call;
    return kFunction(arguments...);
  }

  template <size_t... kIndices>
  static bool GoesToHost(std::index_sequence<kIndices...> /*indices*/, Parameters... arguments) {
    [[maybe_unused]] const auto is_hosts = []<typename T>([[maybe_unused]] size_t index,
                                                          [[maybe_unused]] T argument) {
      if constexpr (std::is_same_v<T, FILE*> || std::is_same_v<T, DIR*>)
        return IsHostsOwn(argument);
      if constexpr (std::is_same_v<T, int>) return index == 0 && IsHostsOwn(argument);
      return false;
    };
    return (is_hosts(kIndices, arguments) || ...);
  }
};

// The model that runs the function as a system call. If its first parameter is an int, that must
// be a descriptor.
template <auto kFunction>
inline constexpr auto kSystemCall = &SystemCallOf<kFunction>::Call;

// These are for use within a system call. None lets another thread run.
void PutBytes(void* to, const void* bytes, size_t size);
template <typename T>
void Put(T& field, const std::type_identity_t<T>& value) {
  PutBytes(&field, &value, kBytesOf<T>);
}
absl::string_view BytesAt(const void* bytes, size_t size);
absl::string_view TextAt(const char* text);
template <typename T>
const T& ValueAt(const T* value) {
  return BytesAt(value, kBytesOf<T>), *value;
}
template <typename T>
T& NewVolatile(const T& value) {
  auto* made = static_cast<T*>(AllocateVolatile(sizeof(T)));
  Put(*made, value);
  return *made;
}

// A copy that the caller must free. Other threads may run meanwhile, so it comes last.
char* HandOver(std::string text, size_t least_bytes = 0);

template <typename T = void>
T* NullWith(int error) {
  return errno = error, nullptr;
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_SYSTEM_CALL_H_
