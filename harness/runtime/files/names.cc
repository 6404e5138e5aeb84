// Making, removing, renaming and resolving names.

#include <unistd.h>

#include <string>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"

namespace crashline::harness {
namespace {

int MakeFolderAt(int at, const char* path, mode_t mode) {
  return CallKernel(posix::MakeFolder{{at, path}, mode});
}
int SymlinkAt(const char* target, int at, const char* path) {
  return CallKernel(posix::MakeSymbolicLink{target, {at, path}});
}
int LinkAt(int from_at, const char* from, int to_at, const char* to, int flags) {
  return CallKernel(posix::Link{{from_at, from}, {to_at, to}, flags});
}
int UnlinkAt(int at, const char* path, int flags) {
  return CallKernel(posix::Unlink{{at, path}, flags});
}
int RenameWithFlags(int from_at, const char* from, int to_at, const char* to, unsigned flags) {
  return CallKernel(posix::Rename{{from_at, from}, {to_at, to}, flags});
}
ssize_t ReadLinkAt(int at, const char* path, char* to, size_t size) {
  return CallKernel<ssize_t>(posix::ReadLink{{at, path}, to, size});
}

char* Give(std::string path, char* to, size_t least_bytes = 0) {
  if (to == nullptr) return HandOver(std::move(path), least_bytes);
  PutBytes(to, path.c_str(), path.size() + 1);
  return to;
}

char* ResolvePath(const char* path, char* to) {
  std::string resolved;
  return CallKernel(posix::ResolvePath{path, &resolved}) < 0 ? nullptr
                                                             : Give(std::move(resolved), to);
}

char* WorkingPath(char* to, size_t size) {
  if (to != nullptr && size == 0) return NullWith<char>(EINVAL);
  std::string path;
  if (CallKernel(posix::GetWorkingPath{&path}) < 0) return nullptr;
  return size != 0 && path.size() >= size ? NullWith<char>(ERANGE)
                                          : Give(std::move(path), to, size);
}

int ChangeFolder(const char* path) {
  return CallKernel(posix::EnterFolder{posix::Subject::Named(path)});
}
int ChangeToOpenFolder(int descriptor) {
  return CallKernel(posix::EnterFolder{posix::Subject::Open(descriptor)});
}

int MakeFolder(const char* path, mode_t mode) { return MakeFolderAt(AT_FDCWD, path, mode); }
int Symlink(const char* target, const char* path) { return SymlinkAt(target, AT_FDCWD, path); }
int Link(const char* from, const char* to) { return LinkAt(AT_FDCWD, from, AT_FDCWD, to, 0); }
int Unlink(const char* path) { return UnlinkAt(AT_FDCWD, path, 0); }
int RemoveFolder(const char* path) { return UnlinkAt(AT_FDCWD, path, AT_REMOVEDIR); }
int Remove(const char* path) {
  return Unlink(path) == 0 ? 0 : errno == EISDIR ? RemoveFolder(path) : -1;
}
int RenameAt(int from_at, const char* from, int to_at, const char* to) {
  return RenameWithFlags(from_at, from, to_at, to, 0);
}
int Rename(const char* from, const char* to) { return RenameAt(AT_FDCWD, from, AT_FDCWD, to); }
ssize_t ReadLink(const char* path, char* to, size_t size) {
  return ReadLinkAt(AT_FDCWD, path, to, size);
}
char* CanonicalPath(const char* path) { return ResolvePath(path, nullptr); }
char* NewWorkingPath() { return WorkingPath(nullptr, 0); }

}  // namespace

StandIns NameStandIns() {
  return {{"mkdir", kSystemCall<MakeFolder>},
          {"mkdirat", kSystemCall<MakeFolderAt>},
          {"symlink", kSystemCall<Symlink>},
          {"symlinkat", kSystemCall<SymlinkAt>},
          {"link", kSystemCall<Link>},
          {"linkat", kSystemCall<LinkAt>},
          {"unlink", kSystemCall<Unlink>},
          {"unlinkat", kSystemCall<UnlinkAt>},
          {"rmdir", kSystemCall<RemoveFolder>},
          {"remove", kSystemCall<Remove>},
          {"rename", kSystemCall<Rename>},
          {"renameat", kSystemCall<RenameAt>},
          {"renameat2", kSystemCall<RenameWithFlags>},
          {"readlink", kSystemCall<ReadLink>},
          {"readlinkat", kSystemCall<ReadLinkAt>},
          {"realpath", kSystemCall<ResolvePath>},
          {"canonicalize_file_name", kSystemCall<CanonicalPath>},
          {"getcwd", kSystemCall<WorkingPath>},
          {"get_current_dir_name", kSystemCall<NewWorkingPath>},
          {"chdir", kSystemCall<ChangeFolder>},
          {"fchdir", kSystemCall<ChangeToOpenFolder>}};
}

}  // namespace crashline::harness
