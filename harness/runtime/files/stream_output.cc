// Writing to the streams of stdio. For stdout and stderr a call takes no step, and unless output
// is shown it only gives the result that it would have.

#include <cstdarg>
#include <cwchar>
#include <map>

#include "absl/strings/ascii.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/streams.h"
#include "harness/runtime/libc/formats.h"
#include "harness/runtime/libc/variadic.h"

namespace crashline::harness {
namespace {

constexpr size_t kMostWideLetters = 1 << 14;

// `make_text` runs within the step, so it may return a view of memory that threads share.
template <typename MakeText>
bool Emit(FILE* file, MakeText make_text) {
  const bool is_foreign = Here().foreign.is_running();
  const bool is_standard = IsStandardOutput(file);
  if (is_standard && !ShowsTargetOutput()) return true;
  if (!is_standard && !(is_foreign && IsHostsOwn(file))) {
    const SystemCall call;
    Stream& stream = StreamOf(file);
    const absl::string_view text = make_text();
    return Write(stream, BytesAt(text.data(), text.size()));
  }
  // Else the real function would lead back here.
  if (is_foreign) Here().foreign.Leave();
  const absl::string_view text = make_text();
  const bool is_written = std::fwrite(text.data(), 1, text.size(), file) == text.size();
  if (is_foreign) Here().foreign.Resume();
  return is_written;
}

// It lasts until the next call.
absl::string_view Format(const char* format, va_list arguments) {
  static auto* const kText = new std::string;
  kText->resize(std::max(Measure(format, arguments), 0));
  std::vsnprintf(kText->data(), kText->size() + 1, format, arguments);
  return *kText;
}

int Vfprintf(FILE* file, const char* format, va_list arguments) {
  if (!IsStandardOutput(file) && !Here().foreign.is_running()) NoteFormatReads(format, arguments);
  const int length = Measure(format, arguments);
  return Emit(file, [&] { return Format(format, arguments); }) ? length : -1;
}

int Vprintf(const char* format, va_list arguments) { return Vfprintf(stdout, format, arguments); }

int Vdprintf(int descriptor, const char* format, va_list arguments) {
  const bool is_foreign = Here().foreign.is_running();
  const bool is_hosts = is_foreign && IsHostsOwn(descriptor);
  if (!is_foreign) NoteFormatReads(format, arguments);
  const SystemCall call;
  if (is_hosts) return vdprintf(descriptor, format, arguments);
  const Opening* opening = OpeningOf(descriptor);
  const absl::string_view text = Format(format, arguments);
  if (opening != nullptr && opening->writes()) Echo(opening->node, text);
  return CallKernel(posix::Write{descriptor, text});
}

template <auto kFunction, typename... First>
int Fortified(First... first, int /*level*/, const char* format, va_list arguments) {
  return kFunction(first..., format, arguments);
}

size_t WriteItems(const char* bytes, size_t size, size_t count, FILE* file) {
  return size != 0 && Emit(file, [&] { return absl::string_view(bytes, size * count); }) ? count
                                                                                         : 0;
}

int PutText(const char* text, FILE* file) {
  return Emit(file, [text] { return absl::string_view(text); }) ? 1 : EOF;
}

int PutLetter(int letter, FILE* file) {
  const auto byte = static_cast<char>(letter);
  return WriteItems(&byte, 1, 1, file) == 1 ? static_cast<unsigned char>(byte) : EOF;
}

int PutOverflow(FILE* file, int letter) { return PutLetter(letter, file); }
int PrintLetter(int letter) { return PutLetter(letter, stdout); }

int PrintLine(const char* text) {
  const int length = static_cast<int>(std::strlen(text)) + 1;
  return PutText(text, stdout) == EOF || PrintLetter('\n') == EOF ? EOF : length;
}

int PutWideText(const wchar_t* text, FILE* file) {
  return Variadic<Vfprintf, FILE*>(file, "%ls", text) < 0 ? EOF : 1;
}

wint_t PutWideLetter(wchar_t letter, FILE* file) {
  return Variadic<Vfprintf, FILE*>(file, "%lc", letter) < 0 ? WEOF : letter;
}

// The format is of wide letters.
int Vfwprintf(FILE* file, const char* format, va_list arguments) {
  std::array<wchar_t, kMostWideLetters> text;
  const int length =
      std::vswprintf(text.data(), text.size(), reinterpret_cast<const wchar_t*>(format), arguments);
  return length < 0 || PutWideText(text.data(), file) < 0 ? -1 : length;
}

}  // namespace

void Echo(Node file, absl::string_view text) {
  const auto is_text = [](char byte) {
    return !absl::ascii_iscntrl(byte) || byte == '\n' || byte == '\t';
  };
  if (!ShowsTargetOutput() || !IsRegular(file) || !std::ranges::all_of(text, is_text)) return;
  // A line is shown whole, once it ends.
  static auto* const kLines = new std::map<Node, std::string>;
  const ErrnoKeeper keeper;
  std::string& line = (*kLines)[file];
  for (const char byte : text) {
    line += byte;
    if (byte != '\n') continue;
    std::fprintf(stderr, "[%s] %s", FileTree().ShortPathOf(file).c_str(), line.c_str());
    line.clear();
  }
}

StandIns OutputStandIns() {
  return Together({WithForms("_unlocked", {{"fwrite", WriteItems},
                                           {"fputs", PutText},
                                           {"fputc", PutLetter},
                                           {"putc", PutLetter},
                                           {"putchar", PrintLetter},
                                           {"fputws", PutWideText},
                                           {"fputwc", PutWideLetter},
                                           {"putwc", PutWideLetter}}),
                   {{"vfprintf", Vfprintf},
                    {"vprintf", Vprintf},
                    {"vdprintf", Vdprintf},
                    {"vfwprintf", Vfwprintf},
                    {"fprintf", Variadic<Vfprintf, FILE*>},
                    {"printf", Variadic<Vprintf>},
                    {"dprintf", Variadic<Vdprintf, int>},
                    {"fwprintf", Variadic<Vfwprintf, FILE*>},
                    {"__vfprintf_chk", Fortified<Vfprintf, FILE*>},
                    {"__vprintf_chk", Fortified<Vprintf>},
                    {"__vdprintf_chk", Fortified<Vdprintf, int>},
                    {"__vfwprintf_chk", Fortified<Vfwprintf, FILE*>},
                    {"__fprintf_chk", Variadic<Fortified<Vfprintf, FILE*>, FILE*, int>},
                    {"__printf_chk", Variadic<Fortified<Vprintf>, int>},
                    {"__dprintf_chk", Variadic<Fortified<Vdprintf, int>, int, int>},
                    {"__fwprintf_chk", Variadic<Fortified<Vfwprintf, FILE*>, FILE*, int>},
                    {"puts", PrintLine},
                    {"__overflow", PutOverflow}}});
}

}  // namespace crashline::harness
