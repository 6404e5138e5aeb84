// Joins the kernel of shadow_pm/posix to the simulated process. The other files here are shims,
// which turn each function of the C library into that kernel's operations.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_KERNEL_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_KERNEL_H_

#include <cstdio>

#include "harness/runtime/files/system_call.h"
#include "shadow_pm/posix/kernel.h"

namespace crashline::harness {

using posix::Opening;

// What a crash takes from the kernel and from the shims. It must be changed only by Put.
struct FileState {
  static FileState& Get() { return *reinterpret_cast<FileState*>(kKernelData.begin); }

  posix::State kernel;
  uint64_t temporary_names;
  FILE* last_stream;
};
static_assert(sizeof(FileState) <= kKernelData.bytes);

posix::Kernel& TheKernel();
inline posix::Tree& FileTree() { return TheKernel().tree(); }

// The rest is for use within a system call. Each sets errno if it fails, with -1, kNoNode or null.
template <typename Value = int>
Value CallKernel(const posix::Operation& operation) {
  const posix::Result result = TheKernel().Run(operation);
  if (!result.ok()) errno = result.error;
  return static_cast<Value>(result.value);
}
Node NodeAt(int at, const char* path, int flags = 0);
Node OpenNode(int at, const char* path, int flags, mode_t mode);
Opening* OpeningOf(int descriptor);

inline int OpenAt(int at, const char* path, int flags, mode_t mode) {
  return CallKernel(posix::Open{{at, path}, flags, mode});
}
inline int Close(int descriptor) { return CallKernel(posix::Close{descriptor}); }
inline off_t Seek(int descriptor, off_t offset, int whence) {
  return CallKernel<off_t>(posix::Seek{descriptor, offset, whence});
}
inline bool IsRegular(Node node) { return S_ISREG(FileTree().ModeOf(node)); }

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_KERNEL_H_
