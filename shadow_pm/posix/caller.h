#ifndef CRASHLINE_SHADOW_PM_POSIX_CALLER_H_
#define CRASHLINE_SHADOW_PM_POSIX_CALLER_H_

#include <sys/types.h>

#include <cstring>
#include <optional>
#include <string>
#include <type_traits>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "shadow_pm/disk/layout.h"

namespace crashline::posix {

using shadow::FileLayout;
using shadow::kNoNode;
using shadow::Node;

// A descriptor that was open before the kernel started.
struct Inherited {
  std::string path;
  int flags;
  off_t offset;
};

// What the kernel needs of the program that makes its calls. Only the first few have no default.
class Caller {
 public:
  virtual ~Caller() = default;

  // Ends the run, as `what` has no model. Neither of these returns.
  [[noreturn]] virtual void Refuse(std::string what) = 0;
  [[noreturn]] virtual void RefuseForLackOfRoom(const char* what) = 0;
  // Returns zeroed memory that lasts until the next crash.
  virtual void* Allocate(size_t bytes) = 0;
  // Waits until another call has changed the word.
  virtual void WaitForChange(const uint64_t& word) = 0;
  // Flushes each cache line of a file's bytes, and fences. It is a sync with no page cache.
  virtual void Flush(uintptr_t address, size_t size) = 0;
  virtual void FlushAllFiles() = 0;
  // Returns a byte for /dev/random.
  virtual char RandomByte() = 0;

  // Each write to the caller's memory or the kernel's state, and each read of the caller's memory,
  // goes through these, so that a simulation can undo and track them.
  virtual void PutBytes(void* to, const void* bytes, size_t size) {
    if (size != 0) std::memmove(to, bytes, size);
  }
  virtual void NoteRead(const void* /*bytes*/, size_t /*size*/) {}

  // Calls `sync`, unless this sync is dropped. It returns whether anything was not yet durable.
  virtual void Sync(const std::string& /*what*/, absl::FunctionRef<bool()> sync) { sync(); }
  virtual std::optional<Inherited> Inherit(int /*descriptor*/) { return std::nullopt; }
  // Takes what is written to a standard output.
  virtual void Print(absl::string_view /*bytes*/) {}
  // The wall clock, in nanoseconds since 1970.
  virtual int64_t Now() const { return 0; }
  // Whether other threads may run in the middle of this call. If so, the second lets them.
  virtual bool CanPause() const { return false; }
  virtual void Pause() {}
  // Whether the program may see the bytes of files without a call.
  virtual bool maps_files() const { return false; }
  // The number of crashes so far.
  virtual uint64_t era() const { return 0; }
  // Whether changes should be described in words, for a report.
  virtual bool wants_words() const { return false; }

  // The call touches this file's bytes, or a name in this folder.
  virtual void NoteFile(Node /*file*/) {}
  virtual void NoteFolder(Node /*folder*/) {}
  // What /proc calls the process, besides "self".
  virtual pid_t process_number() const { return 1; }
  // For a report: a crash took this file, as it lay under /dev/shm.
  virtual void NoteLostFromMemory(const std::string& /*path*/) {}
  // A file is about to shrink, perhaps under a mapping.
  virtual void NoteTruncation() {}

  template <typename T>
  void Put(T& field, const std::type_identity_t<T>& value) {
    PutBytes(&field, &value, sizeof(T[1]));
  }
  absl::string_view TextAt(const char* text) {
    const size_t length = std::strlen(text);
    NoteRead(text, length + 1);
    return {text, length};
  }
  template <typename T>
  const T& ValueAt(const T* value) {
    NoteRead(value, sizeof(T));
    return *value;
  }
};

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_CALLER_H_
