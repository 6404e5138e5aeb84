// All of Crashline's reading and writing of files.

#ifndef CRASHLINE_FUZZ_CASES_FILES_H_
#define CRASHLINE_FUZZ_CASES_FILES_H_

#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace crashline::fuzz {

// Turns text as people save it into UTF-8 with \n for line ends: it may have a
// byte-order mark, be UTF-16 or UTF-32, and end its lines in \r\n or \r.
absl::StatusOr<std::string> DecodeText(std::string bytes);
// Refuses a larger file without reading it.
absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes);

// Each of these makes the whole file appear at once, or nothing, and creates
// its folder if need be.

// Never replaces a file. If `stem + extension` holds other text, a number goes
// between the two. Returns the path.
absl::StatusOr<std::string> WriteNewFile(const std::string& stem, absl::string_view extension,
                                         absl::string_view text);
// For reports. It refuses to replace a case.
absl::Status ReplaceFile(const std::string& path, absl::string_view text);
// These say beforehand whether ReplaceFile, or a new file in a folder, would be refused. They
// leave nothing behind.
absl::Status CheckReplaceable(const std::string& path);
absl::Status CheckFolderWritable(const std::string& folder);

// A file stands for itself, and a folder for all files below it that are not
// hidden and end in `extension` or have none, in order.
absl::StatusOr<std::vector<std::string>> ListFiles(const std::string& path,
                                                   absl::string_view extension);

// Leaves only characters that are safe in any file name.
std::string FileNameFor(absl::string_view name);
std::string ShellQuote(absl::string_view word);

// False, with errno set, if the descriptor does not take all of it.
bool WriteAll(int descriptor, absl::string_view text);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_CASES_FILES_H_
