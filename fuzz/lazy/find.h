// Most commands end without a call of libm or of libgcc_s. So a program that has the
// static libstdc++ gets stand-ins, which load each library when it is first called.

#ifndef CRASHLINE_FUZZ_LAZY_FIND_H_
#define CRASHLINE_FUZZ_LAZY_FIND_H_

#include <dlfcn.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

namespace crashline::fuzz {

// Threads may race here, but all store the like.
inline void* FindLazily(void*& known, const char* file, const char* name) {
  if (void* function = __atomic_load_n(&known, __ATOMIC_ACQUIRE)) return function;
  const int error = errno;
  void* library = dlopen(file, RTLD_NOW);
  void* function = library == nullptr ? nullptr : dlsym(library, name);
  if (function == nullptr) {
    std::fprintf(stderr, "crashline: cannot call %s: %s\n", name, dlerror());
    std::abort();
  }
  __atomic_store_n(&known, function, __ATOMIC_RELEASE);
  errno = error;
  return function;
}

}  // namespace crashline::fuzz

// Hidden, so that a library which is loaded later goes straight to the real one.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define CRASHLINE_STAND_IN(file, Result, name, parameters, arguments)                              \
  extern "C" [[gnu::visibility("hidden")]] Result name parameters {                                \
    static void* known = nullptr;                                                                  \
    return reinterpret_cast<Result(*) parameters>(crashline::fuzz::FindLazily(known, file, #name)) \
        arguments;                                                                                 \
  }
// NOLINTEND(bugprone-macro-parentheses)

#endif  // CRASHLINE_FUZZ_LAZY_FIND_H_
