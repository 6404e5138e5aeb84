// std::filesystem. A question is about a simulated file if there is one, and
// else about the real disk. A change is only ever made to simulated files.

#include <unistd.h>

#include <array>
#include <climits>
#include <filesystem>

#include "harness/runtime/files.h"
#include "harness/runtime/models.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

namespace fs = std::filesystem;

// Each function has two forms: `Error` is empty, or is std::error_code.

bool IsReal(const char* path) { return access(path, F_OK) == 0; }

int EnterAndFind(const fs::path& path) {
  RefuseIfDiscarded(path.c_str());
  Here().EnterForeignCode(CallPlace());
  return PeekAtPath(path.c_str());
}

template <bool kFollowsLinks, typename... Error>
fs::file_status Status(const fs::path& path, Error&... error) {
  const int file = EnterAndFind(path);
  if (file < 0)
    return kFollowsLinks ? fs::status(path, error...) : fs::symlink_status(path, error...);
  (error.clear(), ...);
  return IsFolder(file) ? fs::file_status(fs::file_type::directory, fs::perms::owner_all)
                        : fs::file_status(fs::file_type::regular,
                                          fs::perms::owner_read | fs::perms::owner_write);
}

template <typename... Error>
uintmax_t SizeOf(const fs::path& path, Error&... error) {
  const int file = EnterAndFind(path);
  if (file < 0) return fs::file_size(path, error...);
  (error.clear(), ...);
  return Metadata::Get().files[file].size;
}

template <typename Result, typename... Error>
struct RealDisk {
  template <Result (*kQuestion)(const fs::path&, Error&...)>
  static Result Ask(const fs::path& path, Error&... error) {
    if (EnterAndFind(path) >= 0)
      RefuseInForeignCode("this question of std::filesystem about a simulated file");
    return kQuestion(path, error...);
  }
};

template <typename... Error>
bool Remove(const fs::path& path, Error&... error) {
  // It would still be there when the target next asks.
  if (IsReal(path.c_str())) Here().Refuse("removing the real file " + path.native());
  (Store(&error, {}), ...);
  return RemoveFile(path.c_str()) == 0;
}

template <typename... Error>
uintmax_t RemoveAll(const fs::path& path, Error&... error) {
  const int file = PeekAtPath(path.c_str());
  const bool is_plain_file = file >= 0 && !IsFolder(file);
  const bool removed = Remove(path, error...);
  // Only the hashes of paths are kept, so what lies in a folder is not known.
  if (!is_plain_file && HasFiles())
    Here().Refuse("std::filesystem::remove_all while there are simulated files");
  return removed ? 1 : 0;
}

template <typename... Error>
bool CreateFolder(const fs::path& path, Error&... error) {
  (Store(&error, {}), ...);
  return MakeFolder(path.c_str()) == 0;
}

template <typename... Error>
bool CreateFolders(const fs::path& path, Error&... error) {
  const absl::string_view whole(path.c_str(), StringLength(path.c_str(), PATH_MAX - 1));
  std::array<char, PATH_MAX> parent = {};
  bool created = false;
  for (size_t end = whole.find('/', 1); end != whole.npos; end = whole.find('/', end + 1)) {
    whole.copy(parent.data(), end);
    if (!IsReal(parent.data())) created = MakeFolder(parent.data()) == 0;
  }
  return CreateFolder(path, error...) || created;
}

template <typename... Error>
void Resize(const fs::path& path, uintmax_t size, Error&... error) {
  const int file = FindFile(path.c_str());
  if (file < 0) Here().Refuse("resizing a file that is not simulated");
  (Store(&error, {}), ...);
  ResizeFile(file, size);
}

}  // namespace

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define BOTH_FORMS(name, more, throwing, with_code)                      \
  Model("_ZNSt10filesystem" name "ERKNS_7__cxx114pathE" more, throwing), \
      Model("_ZNSt10filesystem" name "ERKNS_7__cxx114pathE" more "RSt10error_code", with_code)
#define MODELLED(name, function) BOTH_FORMS(name, "", function<>, function<std::error_code>)
#define ONLY_REAL(name, Result, function)               \
  BOTH_FORMS(name, "", RealDisk<Result>::Ask<function>, \
             (RealDisk<Result, std::error_code>::Ask<function>))
// NOLINTEND(bugprone-macro-parentheses)

Models StdFilesystemModels() {
  return {BOTH_FORMS("6status", "", Status<true>, (Status<true, std::error_code>)),
          BOTH_FORMS("14symlink_status", "", Status<false>, (Status<false, std::error_code>)),
          BOTH_FORMS("11resize_file", "m", Resize<>, Resize<std::error_code>),
          MODELLED("9file_size", SizeOf),
          MODELLED("6remove", Remove),
          MODELLED("10remove_all", RemoveAll),
          MODELLED("16create_directory", CreateFolder),
          MODELLED("18create_directories", CreateFolders),
          ONLY_REAL("9canonical", fs::path, fs::canonical),
          ONLY_REAL("8is_empty", bool, fs::is_empty),
          ONLY_REAL("5space", fs::space_info, fs::space),
          ONLY_REAL("15last_write_time", fs::file_time_type, fs::last_write_time)};
}

}  // namespace crashline::harness
