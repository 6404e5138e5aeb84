// The way in for <crashline/gtest.h>.

#include "fuzz/commands/commands.h"

extern "C" int crashline_rt_run_command(const std::vector<std::string>* arguments,
                                        std::string* transcript) {
  // A test has its own main, so a replay needs the target's own program.
  std::vector<std::string> words = {"TARGET_PROGRAM"};
  words.insert(words.end(), arguments->begin(), arguments->end());
  crashline::fuzz::Console console(transcript);
  return crashline::fuzz::RunCommandLine(words, console);
}
