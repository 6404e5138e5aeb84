#ifndef CRASHLINE_FUZZ_COMMANDS_VERSION_H_
#define CRASHLINE_FUZZ_COMMANDS_VERSION_H_

namespace crashline::fuzz {

// What --version prints, such as "Crashline 1.2.0 (commit 0123456789ab)". Each build writes
// its definition; see cmake/WriteVersion.cmake.
const char* VersionText();

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_VERSION_H_
