// Crashline's commands as GoogleTest assertions. A failure's message is the report.
//
//   EXPECT_TRUE(crashline::SurvivesFuzzing("my-set", /*runs=*/2000));
//   EXPECT_TRUE(crashline::Passes({"replay", "corpus/my-set"}));

#ifndef CRASHLINE_GTEST_H_
#define CRASHLINE_GTEST_H_

#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <vector>

extern "C" int crashline_rt_run_command(const std::vector<std::string>* arguments,
                                        std::string* transcript);

namespace crashline {

// Succeeds if the command's exit status would be 0.
inline ::testing::AssertionResult Passes(const std::vector<std::string>& arguments) {
  std::string transcript;
  const int status = crashline_rt_run_command(&arguments, &transcript);
  return ::testing::AssertionResult(status == 0) << "\n" << transcript;
}

// The seed is fixed, so the verdict is too. `flags` are those of `fuzz`.
inline ::testing::AssertionResult SurvivesFuzzing(const std::string& target, uint64_t runs,
                                                  std::vector<std::string> flags = {}) {
  flags.insert(flags.begin(), {"fuzz", target, "--runs", std::to_string(runs)});
  return Passes(flags);
}

}  // namespace crashline

#endif  // CRASHLINE_GTEST_H_
