#include "harness/explorer/crew.h"

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <functional>

namespace crashline::harness {
namespace {

void InOtherProcess(const std::function<void()>& work) {
  const pid_t child = fork();
  if (child == 0) {
    work();
    _exit(0);
  }
  ASSERT_EQ(waitpid(child, nullptr, 0), child);
}

TEST(CrewTest, AJobTakesWhateverIsLeftAndSeesEachResult) {
  Crew crew(2);
  EXPECT_EQ(crew.Take(4), 0);
  InOtherProcess([&] {
    crew.Join(1);
    while (crew.Take(3)) crew.Finish(std::to_string(crew.task()));
    crew.Leave();
  });
  crew.LookForDeadJobs();
  EXPECT_FALSE(crew.has_stopped());
  EXPECT_FALSE(crew.ResultOf(0).has_value());
  EXPECT_EQ(crew.ResultOf(2), "2");
  EXPECT_EQ(crew.Take(4), 3);
  EXPECT_EQ(crew.Take(4), std::nullopt);
}

TEST(CrewTest, AStopLeavesTheEarlierTasksWanted) {
  Crew crew(2);
  EXPECT_EQ(crew.Take(9), 0);
  InOtherProcess([&] {
    crew.Take(9);
    crew.Stop();
  });
  EXPECT_TRUE(crew.has_stopped());
  EXPECT_TRUE(crew.IsWanted(0));
  EXPECT_FALSE(crew.IsWanted(1));
  EXPECT_EQ(crew.Take(9), std::nullopt);
}

TEST(CrewTest, NobodyWaitsForAJobThatDied) {
  Crew crew(2);
  InOtherProcess([&] {
    crew.Join(1);
    crew.Take(9);
  });
  EXPECT_FALSE(crew.ResultOf(0).has_value());
  crew.LookForDeadJobs();
  EXPECT_EQ(crew.ResultOf(0), "");
  EXPECT_EQ(crew.Take(9), 1);
}

}  // namespace
}  // namespace crashline::harness
