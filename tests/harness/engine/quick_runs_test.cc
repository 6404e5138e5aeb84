// Recoveries and probes take shortcuts unless somebody watches them. That must change nothing.

#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/session.h"
#include "harness/engine/stamped_table.h"
#include "oracles/specs/builtin_specs.h"
#include "support/program.h"

namespace crashline::harness {
namespace {

class Watcher final : public Observer {
 public:
  void OnEvent(const Event& /*event*/) override {}
  bool watches_probes() const override { return true; }
};

struct Subject {
  const char* target;
  const char* dropped;
  bool fails;
};

// The verdict and the counts so far.
std::string Outcome(Session& session, const Scenario& scenario) {
  const std::optional<Finding> finding = *session.Run(scenario);
  const Counts counts = std::exchange(session.chain().status().counts(), {});
  std::string text =
      absl::StrCat(counts.images_judged, " ", counts.images_skipped, " ", counts.sampled_points);
  if (finding) {
    absl::StrAppend(&text, " fails ", finding->stop.kind, " ", finding->phase, " ",
                    finding->scenario.eras.back().crash.moment, " ", finding->refused.call.args[0],
                    " ", finding->earlier_answers.size());
  }
  return text;
}

class QuickRunsTest : public testing::TestWithParam<Subject> {};

TEST_P(QuickRunsTest, JudgeWhatWatchedRunsDo) {
  Settings settings = {*FindTarget(GetParam().target)};
  if (*GetParam().dropped != '\0') settings.placement[GetParam().dropped] = Treatment::kDrop;
  const std::unique_ptr<Session> session = *Session::Open(settings);
  fuzz::Mutator mutator(*settings.target, {.threads = 3, .calls = 8, .keys = 4}, /*seed=*/1);
  Watcher watcher;
  int failures = 0;
  for (int run = 0; run < 600; ++run) {
    Scenario scenario = mutator.Generate();
    scenario.probe.depth = static_cast<ProbeDepth>(run % 3);
    const std::string quick = Outcome(*session, scenario);
    session->chain().runner().AddObserver(&watcher);
    ASSERT_EQ(quick, Outcome(*session, scenario)) << "run " << run;
    session->chain().runner().RemoveObserver(&watcher);
    failures += static_cast<int>(quick.find("fails") != std::string::npos);
  }
  EXPECT_EQ(failures > 0, GetParam().fails);
}

INSTANTIATE_TEST_SUITE_P(
    All, QuickRunsTest,
    testing::Values(Subject{"link-free-basic", "", false},
                    Subject{"link-free-basic", "trim.curr", true},
                    Subject{"harris-durable", "", false},
                    Subject{"harris-durable", "insert.pred", true}, Subject{"litter", "", false},
                    Subject{"litter/broken", "", true}, Subject{"swept-litter", "", false},
                    Subject{"swept-litter/broken", "", true}),
    [](const auto& info) {
      return test::Identifier(info.param.target) + "_" + std::to_string(info.index);
    });

// A warm-up that fails pins the eras long after the last scenario has gone.
TEST(ErasTest, KeepNothingOfTheScenarioThatTheyRan) {
  const std::unique_ptr<Session> session = *Session::Open({*FindTarget("harris-durable")});
  const Workload workload = {{{oracle::kInsert, {1, 1}}}};
  Scenario scenario = {.eras = {{.workload = workload}}};
  ASSERT_FALSE(session->Run(scenario)->has_value());
  scenario.eras[0].workload.assign(3, {});
  EXPECT_EQ(session->chain().eras().Pin().eras[0].workload, workload);

  ASSERT_TRUE(session->chain().Scout({.span = 4, .inserts = 4}, [&](const EraRecord& /*call*/) {
    EXPECT_TRUE(session->chain().eras().Pin().eras[0].workload.empty());
    return true;
  }));
}

TEST(StampedTableTest, KeepsAllUntilItIsCleared) {
  StampedTable<uint64_t> table;
  for (const uint64_t count : {10, 1000, 20'000, 300}) {
    for (uint64_t key = 0; key < count; ++key) {
      const auto [value, is_new] = table.Add(Mix(key));
      ASSERT_TRUE(is_new);
      *value = key + count;
    }
    for (uint64_t key = 0; key < count; ++key) ASSERT_EQ(*table.Find(Mix(key)), key + count);
    EXPECT_FALSE(table.Add(Mix(0)).second);
    EXPECT_EQ(table.Find(Mix(count)), nullptr);
    EXPECT_EQ(table.size(), count);
    table.Clear();
  }
}

}  // namespace
}  // namespace crashline::harness
