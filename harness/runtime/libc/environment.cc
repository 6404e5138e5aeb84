// The environment. What a target changes lies over the real one, until a crash.

#include <cstdlib>
#include <cstring>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

struct Change {
  absl::string_view name;
  char* value;  // Null if it is unset.
  const Change* earlier;
};

PROCESS_VARIABLE(const Change*, last_change);

char* VolatileCopy(const char* text, size_t length) {
  auto* copy = static_cast<char*>(AllocateVolatile(length + 1, 1));
  CopyBytes(copy, text, length);
  return copy;
}

int Set(const char* name, size_t length, char* value) {
  if (length == 0 || std::memchr(name, '=', length) != nullptr) return FailWith(EINVAL);
  auto* change = static_cast<Change*>(AllocateVolatile(sizeof(Change)));
  Store(change, {{VolatileCopy(name, length), length}, value, Load(&last_change)});
  Exchange(&last_change, change);
  return 0;
}

int Setenv(const char* name, const char* value, int replaces) {
  if (name == nullptr) return FailWith(EINVAL);
  if (replaces == 0 && Getenv(name) != nullptr) return 0;
  return Set(name, StringLength(name), VolatileCopy(value, StringLength(value)));
}

int Unsetenv(const char* name) {
  return name == nullptr ? FailWith(EINVAL) : Set(name, StringLength(name), nullptr);
}

int Putenv(char* entry) {
  const size_t length = StringLength(entry);
  char* sign = static_cast<char*>(std::memchr(entry, '=', length));
  return sign == nullptr ? Unsetenv(entry) : Set(entry, sign - entry, sign + 1);
}

}  // namespace

char* Getenv(const char* name) {
  StringLength(name);
  Load(&last_change);
  return PeekEnvironment(name);
}

char* PeekEnvironment(const char* name) {
  for (const Change* change = last_change; change != nullptr; change = change->earlier) {
    if (change->name == name) return change->value;
  }
  return std::getenv(name);
}

StandIns EnvironmentStandIns() {
  return {{"getenv", Getenv},
          {"secure_getenv", Getenv},
          {"setenv", Setenv},
          {"unsetenv", Unsetenv},
          {"putenv", Putenv}};
}

}  // namespace crashline::harness
