// mkstemp and its kin, and the files of shared memory.

#include <unistd.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/streams.h"

namespace crashline::harness {
namespace {

constexpr absl::string_view kBlanks = "XXXXXX";
constexpr absl::string_view kLetters =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

// Fills the blanks before the suffix, until the path is free. The names differ from era to era.
bool PickName(char* pattern, int suffix_length) {
  absl::string_view text = TextAt(pattern);
  if (suffix_length < 0 || static_cast<size_t>(suffix_length) > text.size())
    return errno = EINVAL, false;
  text.remove_suffix(suffix_length);
  if (!absl::ConsumeSuffix(&text, kBlanks)) return errno = EINVAL, false;
  uint64_t& count = FileState::Get().temporary_names;
  do {
    Put(count, count + 1);
    uint64_t number = Mix(count, Here().surroundings.era);
    for (size_t index = 0; index < kBlanks.size(); ++index, number /= kLetters.size())
      Put(pattern[text.size() + index], kLetters[number % kLetters.size()]);
  } while (TheKernel().Run(posix::Find{{{AT_FDCWD, pattern}, AT_SYMLINK_NOFOLLOW}}).ok());
  return true;
}

int MakeFileWithAll(char* pattern, int suffix_length, int flags) {
  if (!PickName(pattern, suffix_length)) return -1;
  return OpenAt(AT_FDCWD, pattern, (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL,
                S_IRUSR | S_IWUSR);
}

int MakeFile(char* pattern) { return MakeFileWithAll(pattern, 0, 0); }
int MakeFileWithFlags(char* pattern, int flags) { return MakeFileWithAll(pattern, 0, flags); }
int MakeFileWithSuffix(char* pattern, int length) { return MakeFileWithAll(pattern, length, 0); }

char* MakeTemporaryFolder(char* pattern) {
  if (!PickName(pattern, 0)) return nullptr;
  return CallKernel(posix::MakeFolder{{AT_FDCWD, pattern}, S_IRWXU}) < 0 ? nullptr : pattern;
}

int MakeNameless(const char* /*label*/, unsigned /*flags*/) {
  return OpenAt(AT_FDCWD, "/", O_TMPFILE | O_RDWR, S_IRUSR | S_IWUSR);
}

FILE* MakeStream() { return StreamOn(MakeNameless("", 0), "w+"); }

// Null if the name is none.
const char* SharedPathOf(const char* name) {
  absl::string_view text = TextAt(name);
  text.remove_prefix(std::min(text.find_first_not_of('/'), text.size()));
  if (text.empty() || absl::StrContains(text, '/')) return nullptr;
  static auto* const kPath = new std::string;
  return (*kPath = absl::StrCat("/dev/shm/", text)).c_str();
}

int OpenShared(const char* name, int flags, mode_t mode) {
  const char* path = SharedPathOf(name);
  return path == nullptr ? FailWith(EINVAL)
                         : OpenAt(AT_FDCWD, path, flags | O_NOFOLLOW | O_CLOEXEC, mode);
}

int UnlinkShared(const char* name) {
  return CallKernel(posix::Unlink{{AT_FDCWD, SharedPathOf(name)}}) < 0 ? FailWith(ENOENT) : 0;
}

}  // namespace

StandIns TemporaryFileStandIns() {
  return Together({WithLargeForms({{"mkstemp", kSystemCall<MakeFile>},
                                   {"mkostemp", kSystemCall<MakeFileWithFlags>},
                                   {"mkstemps", kSystemCall<MakeFileWithSuffix>},
                                   {"mkostemps", kSystemCall<MakeFileWithAll>},
                                   {"tmpfile", kSystemCall<MakeStream>}}),
                   {{"mkdtemp", kSystemCall<MakeTemporaryFolder>},
                    {"memfd_create", kSystemCall<MakeNameless>},
                    {"shm_open", kSystemCall<OpenShared>},
                    {"shm_unlink", kSystemCall<UnlinkShared>}}});
}

}  // namespace crashline::harness
