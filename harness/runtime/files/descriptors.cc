// Opening, closing, copying, locking and controlling descriptors.

#include <sys/ioctl.h>
#include <unistd.h>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"

namespace crashline::harness {
namespace {

int Open(const char* path, int flags, mode_t mode) { return OpenAt(AT_FDCWD, path, flags, mode); }
int Create(const char* path, mode_t mode) { return Open(path, O_CREAT | O_WRONLY | O_TRUNC, mode); }

int Control(int descriptor, int command, void* argument) {
  return CallKernel(posix::Control{descriptor, command, argument});
}

int Duplicate(int descriptor) { return Control(descriptor, F_DUPFD, nullptr); }

int DuplicateWithFlags(int descriptor, int copy, int flags) {
  return CallKernel(posix::DuplicateTo{descriptor, copy, flags});
}

int DuplicateTo(int descriptor, int copy) {
  if (descriptor != copy) return DuplicateWithFlags(descriptor, copy, 0);
  return OpeningOf(descriptor) == nullptr ? -1 : copy;
}

int Flock(int descriptor, int operation) { return CallKernel(posix::Lock{descriptor, operation}); }

int LockSection(int descriptor, int command, off_t size) {
  if (command < F_ULOCK || command > F_TEST) return FailWith(EINVAL);
  struct flock request = {};
  request.l_type = command == F_ULOCK ? F_UNLCK : command == F_TEST ? F_RDLCK : F_WRLCK;
  request.l_whence = SEEK_CUR;
  request.l_len = size;
  const int control = command == F_TEST ? F_GETLK : command == F_LOCK ? F_SETLKW : F_SETLK;
  const int result = Control(descriptor, control, &request);
  return command == F_TEST && result == 0 && request.l_type != F_UNLCK ? FailWith(EACCES) : result;
}

int ControlDevice(int descriptor, uint64_t request, int* result) {
  const Opening* opening = OpeningOf(descriptor);
  if (opening == nullptr) return -1;
  if (request != FIONREAD || !IsRegular(opening->node)) return FailWith(ENOTTY);
  Put(*result, static_cast<int>(FileTree().SizeOf(opening->node) - opening->offset));
  return 0;
}

int IsTerminal(int descriptor) {
  if (OpeningOf(descriptor) != nullptr) errno = ENOTTY;
  return 0;
}

int Advise(int descriptor, off_t /*offset*/, off_t size, int advice) {
  const ErrnoKeeper keeper;
  if (OpeningOf(descriptor) == nullptr) return EBADF;
  return size < 0 || advice < POSIX_FADV_NORMAL || advice > POSIX_FADV_NOREUSE ? EINVAL : 0;
}

ssize_t ReadAhead(int descriptor, off_t /*offset*/, size_t /*size*/) {
  const Opening* opening = OpeningOf(descriptor);
  return opening != nullptr && opening->reads() ? 0 : FailWith(EBADF);
}

}  // namespace

StandIns DescriptorStandIns() {
  return Together({WithLargeForms({{"open", kSystemCall<Open>},
                                   {"openat", kSystemCall<OpenAt>},
                                   {"creat", kSystemCall<Create>},
                                   {"fcntl", kSystemCall<Control>},
                                   {"lockf", kSystemCall<LockSection>},
                                   {"posix_fadvise", kSystemCall<Advise>}}),
                   {{"close", kSystemCall<Close>},
                    {"dup", kSystemCall<Duplicate>},
                    {"dup2", kSystemCall<DuplicateTo>},
                    {"dup3", kSystemCall<DuplicateWithFlags>},
                    {"flock", kSystemCall<Flock>},
                    {"ioctl", kSystemCall<ControlDevice>},
                    {"isatty", kSystemCall<IsTerminal>},
                    {"readahead", kSystemCall<ReadAhead>}}});
}

}  // namespace crashline::harness
