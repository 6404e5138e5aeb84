#include "harness/native/shared_array.h"

#include <gmock/gmock.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>

namespace crashline::test {
namespace {

TEST(SharedArrayTest, EachStartsAsZerosWhateverCameBefore) {
  const SharedArray<char> kept(1);
  for (const size_t bytes : {0, 1, 128, 5000, 100'000, 100'000, 1'000'000, 7}) {
    const SharedArray<char> array(bytes);
    EXPECT_EQ(std::count(array.begin(), array.end(), 0), bytes);
    std::fill(array.begin(), array.end(), 1);
  }
  EXPECT_EQ(kept[0], 0);
}

TEST(SharedArrayTest, AChildSharesWhatWasThereAndNothingLater) {
  const SharedArray<int> earlier(1);
  const pid_t child = fork();
  if (child == 0) {
    const SharedArray<int> own(1);
    earlier[0] = own[0] = 1;
    _exit(0);
  }
  waitpid(child, nullptr, 0);
  EXPECT_EQ(earlier[0], 1);
  EXPECT_EQ(SharedArray<int>(1)[0], 0);
}

}  // namespace
}  // namespace crashline::test
