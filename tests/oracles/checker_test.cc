#include "oracles/checker/checker.h"

#include <gmock/gmock.h>

#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "oracles/specs/builtin_specs.h"
#include "random_history.h"

namespace crashline::oracle {
namespace {

using Kind = HistoryEvent::Kind;

// The definition, tried in every order. It shares only the specifications with
// the checker, and keeps its own state for each key.
class BruteForce {
 public:
  BruteForce(const Spec& spec, Criterion criterion) : spec_(spec), criterion_(criterion) {}

  bool Accepts(const History& history) {
    std::set<World> worlds = {World()};
    std::map<uint32_t, size_t> open;
    for (size_t time = 0; time <= history.size(); ++time) {
      if (time == history.size() || history[time].kind == Kind::kCrash) {
        // There a crash means only that some calls never return.
        if (criterion_ == Criterion::kDurableLate && time != history.size()) continue;
        survivors_.clear();
        for (const World& world : worlds) Extend(0, {world});
        worlds = survivors_;
        calls_.clear();
      } else if (history[time].kind == Kind::kInvoke) {
        open[history[time].thread] = calls_.size();
        calls_.push_back({history[time].call, {}, time, SIZE_MAX});
      } else {
        calls_[open[history[time].thread]].result = history[time].result;
        calls_[open[history[time].thread]].returned = time;
      }
    }
    return !worlds.empty();
  }

 private:
  using World = std::map<uint64_t, State>;

  struct Interval {
    Call call;
    Result result;
    size_t invoked;
    size_t returned;
  };

  // `path` has the world after each call since the last sync.
  void Extend(uint32_t done, const std::vector<World>& path) {
    if (criterion_ == Criterion::kDurableLate && !seen_.emplace(done, path.back()).second) return;
    size_t first_return = SIZE_MAX;
    for (size_t i = 0; i < calls_.size(); ++i) {
      if ((done >> i & 1) == 0) first_return = std::min(first_return, calls_[i].returned);
    }
    if (first_return == SIZE_MAX)
      survivors_.insert(criterion_ == Criterion::kBuffered ? path.begin() : path.end() - 1,
                        path.end());
    for (size_t i = 0; i < calls_.size(); ++i) {
      if ((done >> i & 1) != 0 || calls_[i].invoked > first_return) continue;
      std::vector<World> longer = path;
      if (spec_.operations()[calls_[i].call.operation].name == std::string("sync")) longer.clear();
      World& world = longer.emplace_back(path.back());
      if (spec_.Apply(calls_[i].call, world[spec_.partitioned() ? calls_[i].call.args[0] : 0])
              .AgreesWith(calls_[i].result))
        Extend(done | 1 << i, longer);
    }
  }

  const Spec& spec_;
  Criterion criterion_;
  std::vector<Interval> calls_;  // Of the current era.
  std::set<World> survivors_;
  std::set<std::pair<uint32_t, World>> seen_;  // Where all eras are one, orders are too many.
};

// As the fuzzer uses the checker, which does not know what is still to come.
// It never has a thread leave a call behind, so each call gets its own thread.
bool AcceptsOnline(const Spec& spec, Criterion criterion, const History& history) {
  Checker checker(spec, criterion);
  std::map<uint32_t, uint32_t> names;
  uint32_t next_name = 0;
  return std::all_of(history.begin(), history.end(), [&](HistoryEvent event) {
    if (event.kind == Kind::kInvoke) names[event.thread] = next_name++;
    event.thread = names[event.thread];
    return checker.Observe(event);
  });
}

class CheckerTest : public testing::TestWithParam<std::tuple<const char*, const char*>> {
 protected:
  const Spec& spec_ = *FindSpec(std::get<0>(GetParam()));
  Criterion criterion_ = *FindCriterion(std::get<1>(GetParam()));
};

TEST_P(CheckerTest, AgreesWithBruteForce) {
  constexpr int kHistories = 3000;
  int legal = 0;
  for (uint32_t seed = 0; seed < kHistories; ++seed) {
    History history = RandomHistory(spec_, seed);
    const bool is_legal = BruteForce(spec_, criterion_).Accepts(history);
    legal += static_cast<int>(is_legal);
    const std::optional<Refusal> refusal = *Check(spec_, criterion_, history);
    ASSERT_EQ(!refusal, is_legal) << "seed " << seed;
    ASSERT_EQ(AcceptsOnline(spec_, criterion_, history), is_legal) << "seed " << seed;
    if (is_legal) continue;
    // It names the end of the longest legal prefix.
    history.resize(refusal->index + 1);
    ASSERT_FALSE(BruteForce(spec_, criterion_).Accepts(history)) << "seed " << seed;
    history.pop_back();
    ASSERT_TRUE(BruteForce(spec_, criterion_).Accepts(history)) << "seed " << seed;
  }
  EXPECT_GT(legal, kHistories / 5);
  EXPECT_LT(legal, kHistories * 4 / 5);
}

TEST_P(CheckerTest, AProbeIsJudgedAsCallsAfterACrashWouldBe) {
  int refused = 0;
  for (uint32_t seed = 0; seed < 1000; ++seed) {
    History history = RandomHistory(spec_, seed);
    // Without calls that are left behind, as in the fuzzer.
    std::set<uint32_t> busy;
    Checker checker(spec_, criterion_);
    const auto stop = std::find_if(history.begin(), history.end(), [&](const HistoryEvent& event) {
      if (event.kind == Kind::kInvoke && !busy.insert(event.thread).second) return true;
      if (event.kind != Kind::kInvoke)
        event.kind == Kind::kCrash ? busy.clear() : static_cast<void>(busy.erase(event.thread));
      return !checker.Observe(event);
    });
    history.erase(stop, history.end());
    history.emplace_back();
    std::vector<Completed> probe;
    for (const HistoryEvent& event : RandomHistory(spec_, ~seed)) {
      if (event.kind != Kind::kReturn || probe.size() == 2) continue;
      probe.push_back({event.call, event.result});
      history.insert(history.end(), {{Kind::kInvoke, 0, event.call, {}},
                                     {Kind::kReturn, 0, event.call, event.result}});
    }
    const bool is_refused = checker.JudgeProbe(probe, /*after_crash=*/true).has_value();
    refused += static_cast<int>(is_refused);
    ASSERT_EQ(is_refused, !BruteForce(spec_, criterion_).Accepts(history)) << "seed " << seed;
  }
  EXPECT_GT(refused, 50);
}

// As a chain has it: each call has a thread of its own, and the later events are known.
History WithOwnThreads(History history) {
  std::map<uint32_t, uint32_t> names;
  uint32_t next_name = 0;
  for (HistoryEvent& event : history) {
    if (event.kind == Kind::kInvoke) names[event.thread] = next_name++;
    event.thread = names[event.thread];
  }
  return history;
}

TEST_P(CheckerTest, LaterResultsChangeNothingThatACrashMayLeave) {
  int refused = 0;
  for (uint32_t seed = 0; seed < 500; ++seed) {
    const History history = WithOwnThreads(RandomHistory(spec_, seed, {.threads = 5}));
    Checker plain(spec_, criterion_);
    Checker told(spec_, criterion_);
    for (auto event = history.begin(); event != history.end(); ++event) {
      const auto returned = std::find_if(event, history.end(), [&](const HistoryEvent& later) {
        return later.kind == Kind::kReturn && later.thread == event->thread;
      });
      Outlook outlook;
      if (returned != history.end() && told.takes_outlooks_past_crashes())
        outlook = {.result = returned->result, .may_be_cut_off = true};
      const bool is_legal = plain.Observe(*event);
      ASSERT_EQ(told.Observe(*event, outlook), is_legal) << "seed " << seed;
      refused += static_cast<int>(!is_legal);
      if (!is_legal) break;
      ASSERT_EQ(told.HashSurvivors(), plain.HashSurvivors()) << "seed " << seed;
    }
  }
  EXPECT_GT(refused, 25);
}

TEST_P(CheckerTest, ALegalProbeStaysSoUntilTheCheckerSaysThatItNarrowed) {
  int kept = 0;
  int lost = 0;
  for (uint32_t seed = 0; seed < 500; ++seed) {
    const History history = WithOwnThreads(RandomHistory(spec_, seed));
    const auto asked = std::ranges::find(history, Kind::kReturn, &HistoryEvent::kind);
    if (asked == history.end()) continue;
    const std::vector<Completed> probe = {{asked->call, asked->result}};
    Checker checker(spec_, criterion_);
    for (const HistoryEvent& event : history) {
      const uint64_t narrowings = checker.narrowings();
      const bool was_legal = !checker.JudgeProbe(probe, /*after_crash=*/true);
      if (!checker.Observe(event)) break;
      if (!was_legal) continue;
      const bool is_legal = !checker.JudgeProbe(probe, /*after_crash=*/true);
      ASSERT_TRUE(is_legal || checker.narrowings() != narrowings) << "seed " << seed;
      ++(is_legal ? kept : lost);
    }
  }
  EXPECT_GT(kept, 100);
  EXPECT_GT(lost, 0);
}

INSTANTIATE_TEST_SUITE_P(All, CheckerTest,
                         testing::Combine(testing::Values("set", "map", "queue", "synced-queue",
                                                          "register"),
                                          testing::Values("durable", "durable-late", "buffered")),
                         [](const auto& info) {
                           return absl::StrReplaceAll(
                               absl::StrCat(std::get<0>(info.param), "_", std::get<1>(info.param)),
                               {{"-", "_"}});
                         });

History Sequence(const std::vector<std::optional<Completed>>& steps) {
  History history;
  for (const std::optional<Completed>& step : steps) {
    if (step) history.push_back({Kind::kInvoke, 0, step->call, {}});
    history.push_back(step ? HistoryEvent{Kind::kReturn, 0, step->call, step->result}
                           : HistoryEvent());
  }
  return history;
}

TEST(BufferedTest, WhatSurvivesIsAPrefixAcrossKeys) {
  const auto verdict = [](Criterion criterion, bool has_first, bool has_second) {
    return !*Check(Set(), criterion,
                   Sequence({Completed{{kInsert, {1}}, Result::Bool(true)},
                             Completed{{kInsert, {2}}, Result::Bool(true)}, std::nullopt,
                             Completed{{kContains, {1}}, Result::Bool(has_first)},
                             Completed{{kContains, {2}}, Result::Bool(has_second)}}));
  };
  EXPECT_TRUE(verdict(Criterion::kDurable, true, true));
  EXPECT_FALSE(verdict(Criterion::kDurable, true, false));
  EXPECT_TRUE(verdict(Criterion::kBuffered, true, false));
  EXPECT_FALSE(verdict(Criterion::kBuffered, false, true));
}

TEST(BufferedTest, NothingFromBeforeASyncIsLost) {
  const auto allows_loss = [](uint32_t second_call) {
    return !*Check(SyncedQueue(), Criterion::kBuffered,
                   Sequence({Completed{{kEnqueue, {1}}, Result::Null()},
                             Completed{{second_call, {}}, Result::Null()}, std::nullopt,
                             Completed{{kDequeue, {}}, Result::Null()}}));
  };
  EXPECT_TRUE(allows_loss(kEnqueue));
  EXPECT_FALSE(allows_loss(kSync));
}

TEST(LateTest, ACallThatWasCutOffTakesEffectOnceAtAnyTime) {
  const auto verdict = [](const char* criterion, const std::vector<bool>& answers) {
    std::vector<std::optional<Completed>> steps = {std::nullopt};
    for (const bool answer : answers)
      steps.emplace_back(Completed{{kDelete, {1}}, Result::Bool(answer)});
    History history = Sequence(steps);
    history.insert(history.begin(), {Kind::kInvoke, 0, {kInsert, {1}}, {}});
    return !*Check(Set(), *FindCriterion(criterion), history);
  };
  EXPECT_TRUE(verdict("strict", {true, false}));
  EXPECT_FALSE(verdict("strict", {false, true}));
  EXPECT_TRUE(verdict("durable-late", {false, true}));
  EXPECT_FALSE(verdict("durable-late", {false, true, true}));
}

}  // namespace
}  // namespace crashline::oracle
