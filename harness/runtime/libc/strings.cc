// The mem* and str* functions. They promise no order among their accesses.

#include <algorithm>
#include <cstring>

#include "harness/runtime/libc/heap.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

void* Memmove(void* to, const void* from, size_t size) {
  CopyBytes(to, from, size);
  return to;
}

void* Mempcpy(char* to, const void* from, size_t size) {
  return static_cast<char*>(Memmove(to, from, size)) + size;
}

void* Memset(void* to, int byte, size_t size) {
  FillBytes(to, byte, size);
  return to;
}

void Bzero(void* to, size_t size) { FillBytes(to, 0, size); }
void Bcopy(const void* from, void* to, size_t size) { CopyBytes(to, from, size); }

int Memcmp(const void* a, const void* b, size_t size) {
  NoteRead(a, size);
  NoteRead(b, size);
  NoteReadAgain(a, size);
  return std::memcmp(a, b, size);
}

const void* Memchr(const char* bytes, int byte, size_t size) {
  NoteMeasuredRead(bytes, [&] {
    const void* found = std::memchr(bytes, byte, size);
    return found == nullptr ? size : static_cast<const char*>(found) - bytes + 1;
  });
  return std::memchr(bytes, byte, size);
}

size_t Strlen(const char* text) { return StringLength(text); }

int Strncmp(const char* a, const char* b, size_t limit) {
  return Memcmp(a, b,
                std::min(limit, std::min(StringLength(a, limit), StringLength(b, limit)) + 1));
}

int Strcmp(const char* a, const char* b) { return Strncmp(a, b, SIZE_MAX); }
const void* Strchr(const char* text, int letter) { return Memchr(text, letter, Strlen(text) + 1); }
const void* Strrchr(const char* text, int letter) {
  return memrchr(text, letter, Strlen(text) + 1);
}

char* Stpcpy(char* to, const char* from) {
  return static_cast<char*>(Mempcpy(to, from, Strlen(from) + 1)) - 1;
}

char* Strcpy(char* to, const char* from) {
  Stpcpy(to, from);
  return to;
}

char* Stpncpy(char* to, const char* from, size_t size) {
  const size_t length = StringLength(from, size);
  CopyBytes(to, from, length);
  FillBytes(to + length, 0, size - length);
  return to + length;
}

char* Strncpy(char* to, const char* from, size_t size) {
  Stpncpy(to, from, size);
  return to;
}

char* CopyTerminated(char* to, const char* from, size_t length) {
  CopyBytes(to, from, length);
  Store(to + length, '\0');
  return to;
}

char* Strncat(char* to, const char* from, size_t limit) {
  CopyTerminated(to + Strlen(to), from, StringLength(from, limit));
  return to;
}

char* Strcat(char* to, const char* from) { return Strncat(to, from, SIZE_MAX); }

char* Strndup(const char* text, size_t limit) {
  const bool is_simulated = Process::current() != nullptr;
  const size_t length = is_simulated ? StringLength(text, limit) : strnlen(text, limit);
  auto* copy = static_cast<char*>(AllocateForTarget(length + 1));
  if (copy == nullptr || is_simulated)
    return copy == nullptr ? nullptr : CopyTerminated(copy, text, length);
  *std::copy_n(text, length, copy) = '\0';
  return copy;
}

char* Strdup(const char* text) { return Strndup(text, SIZE_MAX); }

void* Memccpy(char* to, const char* from, int byte, size_t size) {
  const auto* found = static_cast<const char*>(Memchr(from, byte, size));
  void* end = Mempcpy(to, from, found == nullptr ? size : found - from + 1);
  return found == nullptr ? nullptr : end;
}

const char* Rawmemchr(const char* bytes, int byte) {
  return bytes +
         NoteMeasuredRead(bytes,
                          [&]() -> size_t {
                            return static_cast<const char*>(rawmemchr(bytes, byte)) - bytes + 1;
                          }) -
         1;
}

// How many letters at the start of `text` are in `set`, or are not.
size_t Span(const char* text, const char* set, bool is_in) {
  Strlen(set);
  const size_t read = NoteMeasuredRead(
      text, [&] { return 1 + (is_in ? std::strspn(text, set) : std::strcspn(text, set)); });
  NoteStringReadAgain(set);
  return read - 1;
}

char* Strsep(char** rest, const char* separators) {
  char* token = Load(rest);
  if (token == nullptr) return nullptr;
  char* end = token + Span(token, separators, /*is_in=*/false);
  Store(rest, *end == '\0' ? nullptr : end + 1);
  if (*end != '\0') Store(end, '\0');
  return token;
}

char* StrtokR(char* text, const char* separators, char** rest) {
  if (text == nullptr) text = Load(rest);
  text += Span(text, separators, /*is_in=*/true);
  char* end = text + Span(text, separators, /*is_in=*/false);
  Store(rest, *end == '\0' ? end : end + 1);
  if (*end != '\0') Store(end, '\0');
  return end == text ? nullptr : text;
}

PROCESS_VARIABLE(char*, strtok_rest);

char* Strtok(char* text, const char* separators) { return StrtokR(text, separators, &strtok_rest); }

// A fortified function is also told how much room there is.
template <auto kFunction, typename To, typename From>
auto WithSize(To to, From from, size_t size, size_t room) {
  CheckRoom(size, room);
  return kFunction(to, from, size);
}

template <auto kFunction>
char* CheckedCopy(char* to, const char* from, size_t room) {
  CheckRoom(Strlen(from) + 1, room);
  return kFunction(to, from);
}

char* CheckedStrncat(char* to, const char* from, size_t limit, size_t room) {
  CheckRoom(Strlen(to) + StringLength(from, limit) + 1, room);
  return Strncat(to, from, limit);
}

char* CheckedStrcat(char* to, const char* from, size_t room) {
  return CheckedStrncat(to, from, SIZE_MAX, room);
}

void CheckedBzero(void* to, size_t size, size_t room) { WithSize<Memset>(to, 0, size, room); }

}  // namespace

StandIns StringStandIns() {
  return {{"memcpy", Memmove},
          {"memmove", Memmove},
          {"mempcpy", Mempcpy},
          {"memccpy", Memccpy},
          {"memset", Memset},
          {"bzero", Bzero},
          {"explicit_bzero", Bzero},
          {"bcopy", Bcopy},
          {"memcmp", Memcmp},
          {"bcmp", Memcmp},
          {"memchr", Memchr},
          {"rawmemchr", Rawmemchr},
          {"strlen", Strlen},
          {"strnlen", StringLength},
          {"strcmp", Strcmp},
          {"strncmp", Strncmp},
          {"strchr", Strchr},
          {"strrchr", Strrchr},
          {"strcpy", Strcpy},
          {"stpcpy", Stpcpy},
          {"strncpy", Strncpy},
          {"stpncpy", Stpncpy},
          {"strcat", Strcat},
          {"strncat", Strncat},
          {"strdup", Strdup, CalleeKind::kHeapStandIn},
          {"strndup", Strndup, CalleeKind::kHeapStandIn},
          {"strsep", Strsep},
          {"strtok", Strtok},
          {"strtok_r", StrtokR},
          {"__memcpy_chk", WithSize<Memmove, void*, void*>},
          {"__memmove_chk", WithSize<Memmove, void*, void*>},
          {"__mempcpy_chk", WithSize<Mempcpy, char*, void*>},
          {"__memset_chk", WithSize<Memset, void*, int>},
          {"__strncpy_chk", WithSize<Strncpy, char*, char*>},
          {"__stpncpy_chk", WithSize<Stpncpy, char*, char*>},
          {"__strcpy_chk", CheckedCopy<Strcpy>},
          {"__stpcpy_chk", CheckedCopy<Stpcpy>},
          {"__strcat_chk", CheckedStrcat},
          {"__strncat_chk", CheckedStrncat},
          {"__explicit_bzero_chk", CheckedBzero}};
}

}  // namespace crashline::harness
