#include "harness/runtime/files/kernel.h"

#include <unistd.h>

#include <filesystem>
#include <optional>

#include "absl/strings/str_cat.h"
#include "harness/runtime/files/in_memory.h"
#include "harness/runtime/files/real_disk.h"
#include "harness/runtime/files/syncs.h"
#include "harness/runtime/libc/system_calls.h"
#include "harness/runtime/libc/thread_record.h"
#include "shadow_pm/posix/descriptors.h"

namespace crashline::harness {
namespace {

bool IsOpenForReal(int descriptor) {
  return descriptor <= STDERR_FILENO || fcntl(descriptor, F_GETFL) >= 0;
}

// It is empty for a pipe, a socket or the like.
std::string PathOfReal(int descriptor) {
  std::error_code ignored;
  const std::filesystem::path path =
      std::filesystem::read_symlink(absl::StrCat("/proc/self/fd/", descriptor), ignored);
  return is_regular_file(path, ignored) || is_directory(path, ignored) || path == "/dev/null" ||
                 path == "/dev/urandom"
             ? path
             : "";
}

// The running thread of the simulated process.
class SimulatedCaller final : public posix::Caller {
 public:
  [[noreturn]] void Refuse(std::string what) override { Here().Refuse(std::move(what)); }
  [[noreturn]] void RefuseForLackOfRoom(const char* what) override {
    Here().RefuseForLackOfRoom(what);
  }
  void* Allocate(size_t bytes) override { return AllocateVolatile(bytes); }
  void WaitForChange(const uint64_t& word) override {
    Here().waits.Block(AddressOf(&word));
    if (Here().is_logged()) Here().NoteWholeStateRead();
  }
  void Flush(uintptr_t address, size_t size) override { FlushAndFence({address, size}); }
  void FlushAllFiles() override {
    Here().flushes.WriteBack(kSmallFiles.begin, kSmallFiles.bytes, CallPlace());
    FlushAndFence(kFiles);
  }
  char RandomByte() override { return static_cast<char>(Entropy()); }

  void PutBytes(void* to, const void* bytes, size_t size) override {
    harness::PutBytes(to, bytes, size);
  }
  void NoteRead(const void* bytes, size_t size) override { BytesAt(bytes, size); }
  void Sync(const std::string& what, absl::FunctionRef<bool()> sync) override {
    Here().persister.Sync(CallPlace(), what, sync);
  }

  // Besides the standard ones, these are the descriptors that global constructors opened.
  std::optional<posix::Inherited> Inherit(int descriptor) override {
    if (descriptor <= STDERR_FILENO)
      return posix::Inherited{descriptor == STDIN_FILENO ? "/dev/stdin" : "/dev/stderr", O_RDWR, 0};
    const ErrnoKeeper keeper;
    if (!IsOpenForReal(descriptor)) return std::nullopt;
    std::string path = PathOfReal(descriptor);
    if (path.empty())
      Refuse(absl::StrCat("a use of descriptor ", descriptor, ", which is not of a file"));
    return posix::Inherited{std::move(path), fcntl(descriptor, F_GETFL),
                            std::max<off_t>(lseek(descriptor, 0, SEEK_CUR), 0)};
  }
  void Print(absl::string_view bytes) override {
    if (ShowsTargetOutput()) std::fwrite(bytes.data(), 1, bytes.size(), stderr);
  }
  int64_t Now() const override {
    return static_cast<int64_t>(Here().surroundings.began + Here().surroundings.elapsed);
  }
  bool CanPause() const override {
    return Here().is_logged() && !Here().threads.is_alone() && !SystemCall::Current().is_foreign();
  }
  void Pause() override {
    Here().files.changes().CloseLedger();
    SystemCall::Current().TakeStep();
  }
  bool maps_files() const override { return Here().surroundings.maps_files; }
  uint64_t era() const override { return Here().surroundings.era; }
  bool wants_words() const override { return Here().files.wants_words(); }

  void NoteFile(Node file) override { SystemCall::Current().NoteFile(file); }
  void NoteFolder(Node folder) override { SystemCall::Current().NoteFolder(folder); }
  pid_t process_number() const override { return ProcessNumber(); }
  void NoteLostFromMemory(const std::string& path) override { FilesLostFromMemory().insert(path); }
  void NoteTruncation() override {
    if (Here().surroundings.maps_files) Runner::CheckEachLoad();
  }
};

struct KernelParts {
  SimulatedCaller caller;
  posix::RealDisk real_disk;
  std::optional<posix::Kernel> kernel;
};

KernelParts& TheKernelParts() {
  static auto* const kParts = new KernelParts;
  return *kParts;
}

Node NodeFrom(const posix::Operation& operation) {
  const auto node = CallKernel<int64_t>(operation);
  return node < 0 ? kNoNode : static_cast<Node>(node);
}

}  // namespace

posix::Kernel& TheKernel() {
  auto& [caller, real_disk, kernel] = TheKernelParts();
  shadow::Names& names = Here().files.names();
  if (!kernel || &kernel->tree().names() != &names)
    kernel.emplace(caller, FileState::Get().kernel, names, real_disk);
  return *kernel;
}

void ForgetRealDisk() { TheKernelParts().real_disk = {}; }

Node NodeAt(int at, const char* path, int flags) {
  return NodeFrom(posix::Find{{{at, path}, flags}});
}

Node OpenNode(int at, const char* path, int flags, mode_t mode) {
  return NodeFrom(posix::OpenNode{{at, path}, flags, mode});
}

Opening* OpeningOf(int descriptor) {
  Opening* opening = posix::OpeningOf(TheKernel(), descriptor);
  return opening != nullptr ? opening : NullWith<Opening>(EBADF);
}

bool IsHostsOwn(int descriptor) {
  if (descriptor <= STDERR_FILENO || descriptor >= posix::State::kFirstDescriptor) return false;
  // Else the questions would be diverted too.
  Here().foreign.Leave();
  const ErrnoKeeper keeper;
  const bool is_hosts = FileState::Get().kernel.MayBeInherited(descriptor) &&
                        IsOpenForReal(descriptor) && PathOfReal(descriptor).empty();
  Here().foreign.Resume();
  return is_hosts;
}

}  // namespace crashline::harness
