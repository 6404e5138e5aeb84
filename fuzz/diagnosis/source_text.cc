#include "fuzz/diagnosis/source_text.h"

#include <map>
#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/files.h"

namespace crashline::fuzz {
namespace {

constexpr size_t kMaxSourceBytes = size_t{16} << 20;

}  // namespace

const std::vector<std::string>& SourceOf(const Place& place) {
  static auto* const kFiles = new std::map<std::string, std::vector<std::string>>;
  const auto [file, is_new] = kFiles->try_emplace(place.file);
  if (is_new) {
    if (const absl::StatusOr<std::string> text = ReadText(place.file, kMaxSourceBytes); text.ok())
      file->second = absl::StrSplit(*text, '\n');
  }
  return file->second;
}

absl::string_view CodeAt(const Place& place) {
  const std::vector<std::string>& source = SourceOf(place);
  if (place.line == 0 || place.line > source.size()) return "";
  const absl::string_view line = source[place.line - 1];
  return absl::StripAsciiWhitespace(line.substr(0, line.find("//")));
}

}  // namespace crashline::fuzz
