// A search runs in worker processes, so that its parent outlives whatever the target does.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

using WorkersTest = ProgramTest;

TEST_F(WorkersTest, WhatEndsAWorkerLeavesItsParentToSaveTheCase) {
  for (const char* target : {"loses-its-stack", "overruns-a-global"}) {
    const auto found = Json({TestProgram("worker_killers"), "fuzz", target, "--runs", "200"}, 1);
    EXPECT_THAT(found["summary"], HasSubstr("A worker ended with")) << target;
    EXPECT_TRUE(fs::exists(folder_ / found["case"].get<std::string>())) << target;
  }
}

// The limit leaves a descriptor for a file, but not two for a pipe.
TEST_F(WorkersTest, OneThatCannotStartIsAnError) {
  ExpectRefusal({"sh", "-c", R"(exec 3>&- 4>&-; ulimit -n 5; exec "$@")", "sh",
                 BuildPath("bin/crashline"), "fuzz", "link-free", "--runs", "200"},
                "cannot start a worker");
}

}  // namespace
}  // namespace crashline::test
