// printf and scanf on memory.

#include "harness/runtime/libc/formats.h"

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <cwchar>
#include <string>

#include "absl/strings/match.h"
#include "harness/runtime/bounded_call.h"
#include "harness/runtime/libc/heap.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/variadic.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

namespace {

// Visits each text that the format prints, with the most bytes that it reads of it. A wide one is
// given as null.
void ForEachPrintedText(const char* format, va_list given,
                        absl::FunctionRef<void(const char* text, size_t limit)> visit) {
  const char* const end = format + std::strlen(format);
  if (std::strchr(format, '$') != nullptr) return visit(nullptr, 0);
  va_list arguments;
  va_copy(arguments, given);
  for (const char* at = format; (at = std::find(at, end, '%')) < end - 1; ++at) {
    const absl::string_view flags(at + 1, std::strspn(at + 1, "#0- +'I123456789*.hlLqjzZt"));
    at = flags.end();
    size_t precision = SIZE_MAX;
    for (size_t i = 0; i < flags.size(); ++i) {
      if (flags[i] == '.') precision = std::strtoul(&flags[i] + 1, nullptr, 10);
      const int number = flags[i] == '*' ? va_arg(arguments, int) : 0;
      if (flags[i] == '*' && i > 0 && flags[i - 1] == '.')
        precision = number < 0 ? SIZE_MAX : number;
    }
    if (*at == '\0') break;
    if (*at == '%' || *at == 'm') continue;
    if (std::strchr("aAeEfFgG", *at) != nullptr) {
      if (absl::StrContains(flags, 'L')) {  // NOLINT(bugprone-branch-clone): the types differ.
        va_arg(arguments, long double);
      } else {
        va_arg(arguments, double);
      }
      continue;
    }
    const char* argument = va_arg(arguments, const char*);
    if (*at == 'n') Here().Refuse("%n in a format; use what the call returns");
    if (*at == 'S' || (*at == 's' && absl::StrContains(flags, 'l'))) {
      visit(nullptr, 0);
    } else if (*at == 's' && argument != nullptr) {
      visit(argument, precision);
    }
  }
  va_end(arguments);
}

}  // namespace

void NoteFormatReads(const char* format, va_list given) {
  StringLength(format);
  ForEachPrintedText(format, given, [](const char* text, size_t limit) {
    text != nullptr ? static_cast<void>(StringLength(text, limit))
                    : Here().accesses.LoadAnywhere(CallPlace());
  });
  if (!Here().is_logged()) return;
  NoteStringReadAgain(format);
  ForEachPrintedText(format, given, [](const char* text, size_t limit) {
    if (text != nullptr) NoteStringReadAgain(text, limit);
  });
}

int Measure(const char* format, va_list given) {
  va_list arguments;
  va_copy(arguments, given);
  const int length = std::vsnprintf(nullptr, 0, format, arguments);
  va_end(arguments);
  return length;
}

void WatchScanned(absl::string_view format, size_t text_bytes, va_list given,
                  WatchedWrites& writes) {
  const char* const end = format.end();
  // No conversion gives more than the whole text in wide letters, or a long double.
  const size_t most = std::max((text_bytes + 1) * sizeof(wchar_t), sizeof(long double));
  va_list arguments;
  va_copy(arguments, given);
  for (const char* at = format.begin(); (at = std::find(at, end, '%')) < end - 1; ++at) {
    const absl::string_view flags(at + 1, std::strspn(at + 1, "*'$0123456789mhlLqjzt"));
    if (absl::StrContains(flags, 'm')) Here().Refuse("%m in a format of scanf; give it a buffer");
    at = flags.end();
    if (*at == '\0') break;
    if (*at != '%' && !absl::StrContains(flags, '*'))
      writes.Watch({AddressOf(va_arg(arguments, void*)), most});
    if (*at == '[')
      at = std::min(std::find(std::min(at + (at[1] == '^' ? 3 : 2), end), end, ']'), end - 1);
  }
  va_end(arguments);
}

namespace {

int PrintInto(char* to, size_t capacity, const char* format, va_list arguments) {
  const int length = Measure(format, arguments);
  if (length < 0 || capacity == 0) return length;
  std::string text(std::min<size_t>(capacity, length + 1), '\0');
  std::vsnprintf(text.data(), text.size(), format, arguments);
  Here().accesses.Write(AddressOf(to), text.data(), text.size(), CallPlace());
  return length;
}

int Vsnprintf(char* to, size_t capacity, const char* format, va_list arguments) {
  NoteFormatReads(format, arguments);
  return PrintInto(to, capacity, format, arguments);
}

int CheckedVsnprintf(char* to, size_t capacity, int /*level*/, size_t room, const char* format,
                     va_list arguments) {
  CheckRoom(capacity, room);
  return Vsnprintf(to, capacity, format, arguments);
}

int CheckedVsprintf(char* to, int /*level*/, size_t room, const char* format, va_list arguments) {
  const int length = Vsnprintf(to, room, format, arguments);
  CheckRoom(std::max(length, 0) + size_t{1}, room);
  return length;
}

int Vsprintf(char* to, const char* format, va_list arguments) {
  return Vsnprintf(to, SIZE_MAX, format, arguments);
}

int Vasprintf(char** result, const char* format, va_list arguments) {
  NoteFormatReads(format, arguments);
  const int length = Measure(format, arguments);
  auto* text = length < 0 ? nullptr : static_cast<char*>(AllocateForTarget(length + 1));
  if (text == nullptr) return -1;
  Store(result, text);
  return PrintInto(text, length + 1, format, arguments);
}

int CheckedVasprintf(char** result, int /*level*/, const char* format, va_list arguments) {
  return Vasprintf(result, format, arguments);
}

int Vsscanf(const char* text, const char* format, va_list given) {
  const absl::string_view whole_format(format, StringLength(format));
  const size_t text_bytes = StringLength(text);
  NoteStringReadAgain(format);
  WatchedWrites writes;
  WatchScanned(whole_format, text_bytes, given, writes);
  const int converted = std::vsscanf(text, format, given);
  writes.Issue();
  return converted;
}

}  // namespace

StandIns FormatStandIns() {
  return {{"vsnprintf", Vsnprintf},
          {"vsprintf", Vsprintf},
          {"vasprintf", Vasprintf},
          {"__vsnprintf_chk", CheckedVsnprintf},
          {"__vsprintf_chk", CheckedVsprintf},
          {"__vasprintf_chk", CheckedVasprintf},
          {"vsscanf", Vsscanf},
          {"snprintf", Variadic<Vsnprintf, char*, size_t>},
          {"sprintf", Variadic<Vsprintf, char*>},
          {"asprintf", Variadic<Vasprintf, char**>},
          {"__snprintf_chk", Variadic<CheckedVsnprintf, char*, size_t, int, size_t>},
          {"__sprintf_chk", Variadic<CheckedVsprintf, char*, int, size_t>},
          {"__asprintf_chk", Variadic<CheckedVasprintf, char**, int>},
          {"sscanf", Variadic<Vsscanf, char*>}};
}

}  // namespace crashline::harness
