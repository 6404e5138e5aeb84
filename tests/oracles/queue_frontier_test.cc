// The queue's own frontier against the general one, on histories that are too
// long for the brute force of checker_test.cc.

#include <gmock/gmock.h>

#include <map>
#include <random>
#include <set>

#include "oracles/checker/checker.h"
#include "oracles/specs/builtin_specs.h"
#include "random_history.h"

namespace crashline::oracle {
namespace {

using Kind = HistoryEvent::Kind;
using testing::UnorderedElementsAreArray;

constexpr Call kDequeueCall = {kDequeue, {}};

class QueueFrontierTest : public testing::TestWithParam<HistoryShape> {
 protected:
  // Calls `compare` after each event that the general frontier accepts.
  template <typename Compare>
  void FollowWithBoth(uint32_t seed, Compare compare) {
    Checker own(Queue(), Criterion::kDurable);
    Checker general(disguised_, Criterion::kDurable);
    std::set<uint32_t> busy;
    for (const HistoryEvent& event : RandomHistory(Queue(), seed, GetParam())) {
      // As in the fuzzer, no thread leaves a call behind.
      if (event.kind == Kind::kInvoke && !busy.insert(event.thread).second) return;
      if (event.kind == Kind::kCrash) busy.clear();
      if (event.kind == Kind::kReturn) {
        busy.erase(event.thread);
        ASSERT_THAT(own.AllowedResults(event),
                    UnorderedElementsAreArray(general.AllowedResults(event)));
      }
      const bool is_legal = general.Observe(event);
      ASSERT_EQ(own.Observe(event), is_legal);
      if (!is_legal) return;
      compare(own, general);
    }
  }

  // The checker does not know this for a queue.
  const WholeSpec disguised_{Queue()};
};

TEST_P(QueueFrontierTest, JudgesWholeHistoriesAsTheGeneralOneDoes) {
  constexpr int kHistories = 2000;
  int legal = 0;
  for (uint32_t seed = 0; seed < kHistories; ++seed) {
    SCOPED_TRACE(seed);
    const History history = RandomHistory(Queue(), seed, GetParam());
    const std::optional<Refusal> own = *Check(Queue(), Criterion::kDurable, history);
    const std::optional<Refusal> general = *Check(disguised_, Criterion::kDurable, history);
    ASSERT_EQ(own.has_value(), general.has_value());
    legal += static_cast<int>(!own);
    if (own) ASSERT_EQ(own->index, general->index);
  }
  EXPECT_GT(legal, kHistories / 10);
  EXPECT_LT(legal, kHistories * 9 / 10);
}

// No dequeue gives a boolean, so the refusal lists all that one could give.
TEST_P(QueueFrontierTest, AllowsTheSameAnswersAtEachStepOfAProbe) {
  for (uint32_t seed = 0; seed < 500 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    FollowWithBoth(seed, [&](Checker& own, Checker& general) {
      std::vector<Completed> probe;
      while (probe.size() < 8) {
        if (random() % 6 == 0) probe.push_back({{kEnqueue, {1}}, Result::Null()});
        probe.push_back({kDequeueCall, Result::Bool(true)});
        const bool after_crash = random() % 2 == 0;
        const Refusal expected = general.JudgeProbe(probe, after_crash).value();
        const Refusal refusal = own.JudgeProbe(probe, after_crash).value();
        ASSERT_EQ(refusal.index, expected.index);
        ASSERT_THAT(refusal.allowed, UnorderedElementsAreArray(expected.allowed));
        probe.back().result = expected.allowed[random() % expected.allowed.size()];
      }
      EXPECT_FALSE(own.JudgeProbe(probe, /*after_crash=*/true));
    });
  }
}

TEST_P(QueueFrontierTest, GivesOneHashOnlyToCrashesThatLeaveTheSameStates) {
  std::map<uint64_t, uint64_t> general_hashes;
  int repeats = 0;
  for (uint32_t seed = 0; seed < 1000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    FollowWithBoth(seed, [&](Checker& own, Checker& general) {
      const auto [entry, is_new] =
          general_hashes.try_emplace(own.HashSurvivors(), general.HashSurvivors());
      repeats += static_cast<int>(!is_new);
      ASSERT_EQ(entry->second, general.HashSurvivors());
    });
  }
  EXPECT_GT(repeats, 1000);
}

INSTANTIATE_TEST_SUITE_P(
    All, QueueFrontierTest,
    testing::Values(
        HistoryShape{.threads = 4, .calls = 14, .values = 2, .steps_per_crash = 30},
        HistoryShape{.threads = 4, .calls = 14, .values = 50, .steps_per_crash = 30},
        HistoryShape{
            .threads = 3, .calls = 20, .values = 4, .steps_per_crash = 12, .returns_per_lie = 40}),
    [](const auto& info) {
      return std::to_string(info.param.threads) + "_threads_" + std::to_string(info.param.values) +
             "_values";
    });

// Groups of enqueues that overlap, and after a crash their dequeues, each group backwards.
History LongQueue(uint32_t groups, uint32_t width) {
  History history;
  for (uint64_t group = 0; group < groups; ++group) {
    for (const Kind kind : {Kind::kInvoke, Kind::kReturn}) {
      for (uint32_t thread = 0; thread < width; ++thread)
        history.push_back({kind, thread, {kEnqueue, {group * width + thread}}, Result::Null()});
    }
  }
  history.emplace_back();
  for (uint64_t group = 0; group < groups; ++group) {
    for (uint32_t thread = width; thread-- > 0;) {
      history.push_back({Kind::kInvoke, 0, kDequeueCall, {}});
      history.push_back({Kind::kReturn, 0, kDequeueCall, Result::Number(group * width + thread)});
    }
  }
  return history;
}

TEST(LongQueueTest, IsDecidedThoughItsValuesHaveCountlessOrders) {
  constexpr uint32_t kWidth = 8;
  History history = LongQueue(2000, kWidth);
  EXPECT_FALSE(Check(Queue(), Criterion::kDurable, history).value());

  // The last of one group changes places with the first of the next.
  const size_t early = history.size() - 1 - size_t{2} * kWidth;
  std::swap(history[early].result, history[early + 2].result);
  const Refusal refusal = Check(Queue(), Criterion::kDurable, history).value().value();
  EXPECT_EQ(refusal.index, early);
  EXPECT_THAT(refusal.allowed, testing::ElementsAre(history[early + 2].result));
}

TEST(LongQueueTest, CallsThatNeverReturnAreEachUsedOnce) {
  constexpr uint32_t kAbandoned = 40;
  History history;
  for (uint32_t thread = 1; thread <= kAbandoned; ++thread) {
    history.push_back({Kind::kInvoke, thread, {kEnqueue, {7}}, {}});
    history.push_back({Kind::kInvoke, kAbandoned + thread, kDequeueCall, {}});
  }
  for (uint32_t taken = 0; taken <= kAbandoned; ++taken) {
    history.push_back({Kind::kInvoke, 0, kDequeueCall, {}});
    history.push_back({Kind::kReturn, 0, kDequeueCall, Result::Number(7)});
  }
  EXPECT_EQ(Check(Queue(), Criterion::kDurable, history).value().value().index, history.size() - 1);
}

}  // namespace
}  // namespace crashline::oracle
