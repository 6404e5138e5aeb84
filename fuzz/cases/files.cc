#include "fuzz/cases/files.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "fuzz/cases/status_macros.h"

namespace crashline::fuzz {
namespace {

namespace fs = std::filesystem;

absl::Status SystemError(absl::string_view action, absl::string_view path) {
  return absl::UnavailableError(
      absl::StrCat("cannot ", action, " ", path, ": ", std::strerror(errno)));
}

// Without a mark, the zeros beside an ASCII first character tell.
const char* WideEncodingOf(absl::string_view bytes) {
  const auto starts = [bytes](absl::string_view mark) { return absl::StartsWith(bytes, mark); };
  if (starts({"\xff\xfe\0\0", 4})) return "UTF-32LE";
  if (starts({"\0\0\xfe\xff", 4})) return "UTF-32BE";
  if (bytes.size() < 2) return nullptr;
  if (starts("\xff\xfe") || (bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
  if (starts("\xfe\xff") || (bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
  return nullptr;
}

absl::StatusOr<std::string> Convert(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return SystemError("convert from", encoding);
  std::string text(2 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0)
    return BadInput("it looks like ", encoding, ", but is damaged at byte ",
                    bytes.size() - in_left);
  text.resize(text.size() - out_left);
  return text;
}

// A file with its whole text on disk that has no visible name yet.
class Draft {
 public:
  Draft() = default;
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (descriptor_ >= 0) close(descriptor_);
    if (is_named_) unlink(path_.c_str());
  }

  // A file without any name leaves nothing behind if the process is killed.
  absl::Status Write(const std::string& destination, absl::string_view text, bool needs_name) {
    const fs::path folder =
        fs::path(destination).has_parent_path() ? fs::path(destination).parent_path() : ".";
    std::error_code ignored;
    fs::create_directories(folder, ignored);
    if (!needs_name && access("/proc/self/fd", F_OK) == 0)
      descriptor_ = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    path_ = absl::StrCat("/proc/self/fd/", descriptor_);
    for (int attempt = 0; descriptor_ < 0; ++attempt) {
      path_ = folder / absl::StrCat(".crashline-", getpid(), "-", attempt);
      descriptor_ = open(path_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
      is_named_ = descriptor_ >= 0;
      if (descriptor_ < 0 && errno != EEXIST) return SystemError("write", destination);
    }
    return WriteAll(descriptor_, text) && fdatasync(descriptor_) == 0
               ? absl::OkStatus()
               : SystemError("write", destination);
  }

  // Fails with EEXIST rather than replace a file.
  bool PublishAsNew(const std::string& path) const {
    if (linkat(AT_FDCWD, path_.c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) == 0)
      return true;
    // Some file systems have no hard links.
    return errno != EEXIST && is_named_ &&
           renameat2(AT_FDCWD, path_.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) == 0;
  }

  bool PublishOver(const std::string& path) const {
    return rename(path_.c_str(), path.c_str()) == 0;
  }

 private:
  int descriptor_ = -1;
  std::string path_;
  bool is_named_ = false;
};

absl::Status CheckMayOverwrite(const std::string& path) {
  std::error_code error;
  if (fs::exists(path, error)) {
    if (!fs::is_regular_file(path, error))
      return BadInput("cannot write ", path, ": it is not a regular file");
    const absl::StatusOr<std::string> present = ReadText(path, size_t{16} << 20);
    const auto has_case_header = [](absl::string_view all) {
      return absl::StartsWith(all, "crashline-case ") ||
             absl::StrContains(all, "\ncrashline-case ");
    };
    if (present.ok() && !absl::StartsWith(*present, "<") && has_case_header(*present))
      return BadInput("will not overwrite the case ", path);
  }
  return absl::OkStatus();
}

// It tries, as permissions do not tell all: root cannot write to /proc either.
absl::Status CheckCanCreateIn(fs::path folder, const std::string& wanted) {
  struct stat file = {};
  if (lstat(wanted.c_str(), &file) != 0 && errno != ENOENT) return SystemError("write", wanted);
  while (!folder.empty() && lstat(folder.c_str(), &file) != 0 && folder != folder.parent_path())
    folder = folder.parent_path();
  if (folder.empty()) folder = ".";
  int descriptor = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
  if (descriptor < 0) {
    std::string name = folder / ".crashline-XXXXXX";
    descriptor = mkstemp(name.data());
    if (descriptor < 0) return SystemError("write", wanted);
    unlink(name.c_str());
  }
  close(descriptor);
  return absl::OkStatus();
}

// libFuzzer's files have no extension either.
bool IsAboutTheFolder(const std::string& name) {
  return name == "README" || name == "LICENSE" || name == "NOTICE" || name == "OWNERS";
}

bool IsPlain(char letter) {
  return absl::ascii_isalnum(letter) || letter == '-' || letter == '_' || letter == '.';
}

}  // namespace

absl::StatusOr<std::string> DecodeText(std::string bytes) {
  if (const char* encoding = WideEncodingOf(bytes)) {
    ASSIGN_OR_RETURN(bytes, Convert(bytes, encoding));
  }
  if (absl::StartsWith(bytes, "\xef\xbb\xbf")) bytes.erase(0, 3);
  if (absl::StrContains(bytes, '\0')) return BadInput("it is not text");
  if (absl::StrContains(bytes, '\r')) absl::StrReplaceAll({{"\r\n", "\n"}, {"\r", "\n"}}, &bytes);
  return bytes;
}

absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("read", path);
  const absl::Cleanup closer = [descriptor] { close(descriptor); };
  struct stat file = {};
  fstat(descriptor, &file);
  std::string bytes;
  std::array<char, 65536> block;
  // A pipe has no size to go by.
  while (std::max<size_t>(file.st_size, bytes.size()) <= max_bytes) {
    if (bytes.empty()) bytes.reserve(file.st_size);
    const ssize_t count = read(descriptor, block.data(), block.size());
    if (count < 0 && errno != EINTR) return SystemError("read", path);
    if (count > 0) bytes.append(block.data(), count);
    if (count != 0) continue;
    absl::StatusOr<std::string> text = DecodeText(std::move(bytes));
    return text.ok() ? std::move(text) : Within(path, text.status());
  }
  return BadInput(path, ": it is larger than the limit of ", max_bytes >> 20, " MiB");
}

bool WriteAll(int descriptor, absl::string_view text) {
  while (!text.empty()) {
    const ssize_t written = write(descriptor, text.data(), text.size());
    if (written < 0 && errno != EINTR) return false;
    text.remove_prefix(std::max<ssize_t>(written, 0));
  }
  return true;
}

absl::StatusOr<std::string> WriteNewFile(const std::string& stem, absl::string_view extension,
                                         absl::string_view text) {
  Draft draft;
  bool is_drafted = false;
  for (int attempt = 1;;) {
    const std::string path =
        absl::StrCat(stem, attempt == 1 ? "" : absl::StrCat("-", attempt), extension);
    if (struct stat file = {}; lstat(path.c_str(), &file) == 0) {
      const absl::StatusOr<std::string> present = ReadText(path, text.size());
      if (present.ok() && *present == text) return path;
      ++attempt;
      continue;
    }
    if (!std::exchange(is_drafted, true))
      RETURN_IF_ERROR(draft.Write(path, text, /*needs_name=*/false));
    if (draft.PublishAsNew(path)) return path;
    if (errno != EEXIST) return SystemError("write", path);
  }
}

absl::Status ReplaceFile(const std::string& path, absl::string_view text) {
  RETURN_IF_ERROR(CheckMayOverwrite(path));
  Draft draft;
  RETURN_IF_ERROR(draft.Write(path, text, /*needs_name=*/true));
  return draft.PublishOver(path) ? absl::OkStatus() : SystemError("write", path);
}

absl::Status CheckReplaceable(const std::string& path) {
  RETURN_IF_ERROR(CheckMayOverwrite(path));
  if (!fs::path(path).has_filename()) return BadInput("cannot write ", path, ": it names a folder");
  return CheckCanCreateIn(fs::path(path).parent_path(), path);
}

absl::Status CheckFolderWritable(const std::string& folder) {
  return CheckCanCreateIn(folder, folder);
}

absl::StatusOr<std::vector<std::string>> ListFiles(const std::string& path,
                                                   absl::string_view extension) {
  std::error_code error;
  if (!fs::is_directory(path, error)) return std::vector{path};
  std::vector<std::string> files;
  for (fs::recursive_directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    const fs::path& file = entry->path();
    std::error_code ignored;
    if (absl::StartsWith(file.filename().string(), ".")) {
      entry.disable_recursion_pending();
    } else if (entry->is_regular_file(ignored) &&
               ((!file.has_extension() && !IsAboutTheFolder(file.filename())) ||
                absl::EqualsIgnoreCase(file.extension().string(), extension))) {
      files.push_back(file);
    }
  }
  if (error)
    return absl::UnavailableError(absl::StrCat("cannot list ", path, ": ", error.message()));
  std::sort(files.begin(), files.end());
  return files;
}

std::string FileNameFor(absl::string_view name) {
  constexpr size_t kMaxLength = 100;
  std::string safe(name.substr(0, kMaxLength));
  std::replace_if(
      safe.begin(), safe.end(), [](char letter) { return !IsPlain(letter); }, '_');
  if (absl::StartsWith(safe, ".") || absl::StartsWith(safe, "-")) safe[0] = '_';
  return safe;
}

std::string ShellQuote(absl::string_view word) {
  const bool is_plain = !word.empty() && std::all_of(word.begin(), word.end(), [](char letter) {
    return IsPlain(letter) || letter == '/' || letter == ':';
  });
  return is_plain ? std::string(word)
                  : absl::StrCat("'", absl::StrReplaceAll(word, {{"'", "'\\''"}}), "'");
}

}  // namespace crashline::fuzz
