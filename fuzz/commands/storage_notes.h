// What a command says about the storage under a target's files.

#ifndef CRASHLINE_FUZZ_COMMANDS_STORAGE_NOTES_H_
#define CRASHLINE_FUZZ_COMMANDS_STORAGE_NOTES_H_

#include <string>

#include "fuzz/commands/console.h"
#include "harness/scenario/settings.h"

namespace crashline::fuzz {

// As DescribeSettings. It names the storage if the target's code has a call that opens a file.
std::string DescribeForBanner(const harness::Settings& settings);

// After a search: says so if the target did not treat its files as DAX needs.
void RemarkOnStorage(Console& console, const harness::Settings& settings);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_STORAGE_NOTES_H_
