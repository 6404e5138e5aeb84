// Each test changes one thing in an execution that meets every condition.

#include "oracles/pathway/conditions.h"

#include <gmock/gmock.h>

#include "oracles/specs/builtin_specs.h"

namespace crashline::oracle {
namespace {

using enum Condition;
using testing::Contains;
using testing::ElementsAre;
using testing::IsEmpty;

const Call kInsertOne = {kInsert, {1, 0}};
const Call kDeleteOne = {kDelete, {1, 0}};
const Call kContainsOne = {kContains, {1, 0}};

class ConditionsTest : public testing::Test {
 protected:
  // An insert, a contains that sees it, and a delete, one after another.
  ConditionsTest() {
    execution_.calls = {Update(kInsertOne, 10),
                        {.call = kContainsOne,
                         .invoked = 20,
                         .returned = 29,
                         .result = Result::Bool(true),
                         .promised = {},
                         .in_hindsight = true},
                        Update(kDeleteOne, 30)};
    execution_.volatile_states = {{1, empty_}, {13, one_}, {33, empty_}};
    execution_.durable_states_in_recovery = {empty_, empty_};
  }

  static AnnotatedCall Update(const Call& call, Time start) {
    return {.call = call,
            .invoked = start,
            .returned = start + 9,
            .result = Result::Bool(true),
            .promised = Result::Bool(true),
            .linearized = start + 3,
            .linearization_known = start + 3,
            .linearization_points = 1,
            .persistency_point =
                PersistencyPoint{.time = start + 3, .cell = start, .settled = start + 5}};
  }

  std::vector<Condition> Broken(bool requires_commuting = false) const {
    const Relations relations(Set(), {kInsertOne, kDeleteOne, kContainsOne});
    const PathwayCheck check(Set(), relations, execution_, requires_commuting);
    PathwayResult result;
    check.CheckVolatile(result);
    check.CheckCrash(crash_, result);
    check.CheckRecovery(recovered_, result);
    std::vector<Condition> broken;
    broken.reserve(result.breaches.size());
    for (const Breach& breach : result.breaches) broken.push_back(breach.condition);
    return broken;
  }

  AnnotatedCall& insert() { return execution_.calls[0]; }
  AnnotatedCall& reader() { return execution_.calls[1]; }
  AnnotatedCall& erase() { return execution_.calls[2]; }

  const Abstraction empty_ = State();
  const Abstraction one_ = State{1, 1, 0};
  Execution execution_;
  Crash crash_ = {.time = 50, .persisted = {true, false, true}, .durable_state = empty_};
  Recovered recovered_ = {one_, one_, one_};
};

TEST_F(ConditionsTest, AllHoldUnchanged) {
  EXPECT_THAT(Broken(/*requires_commuting=*/true), IsEmpty());
  execution_.persists_first = true;
  EXPECT_THAT(Broken(), IsEmpty());
}

TEST_F(ConditionsTest, WellFormed) {
  insert().linearization_points = 2;
  EXPECT_THAT(Broken(), ElementsAre(kWellFormed));
}

TEST_F(ConditionsTest, ReadersRead) {
  reader().call = kDeleteOne;
  EXPECT_THAT(Broken(), ElementsAre(kReadersRead));
}

TEST_F(ConditionsTest, PointsWithinCalls) {
  insert().invoked = 14;
  EXPECT_THAT(Broken(), ElementsAre(kPointsWithinCalls));
}

TEST_F(ConditionsTest, VolatileValidates) {
  execution_.volatile_states.push_back({45, one_});
  EXPECT_THAT(Broken(), ElementsAre(kVolatileValidates));
}

TEST_F(ConditionsTest, Hindsight) {
  reader().result = Result::Bool(false);
  EXPECT_THAT(Broken(), ElementsAre(kHindsight));
  reader().returned = 35;
  EXPECT_THAT(Broken(), IsEmpty());
}

TEST_F(ConditionsTest, ReturnedPersisted) {
  crash_ = {.time = 50, .persisted = {true, false, false}, .durable_state = one_};
  EXPECT_THAT(Broken(), ElementsAre(kReturnedPersisted));
}

TEST_F(ConditionsTest, OrderAgrees) {
  insert().persistency_point->settled = 40;
  EXPECT_THAT(Broken(), ElementsAre(kOrderAgrees));
  erase().persistency_point->cell = insert().persistency_point->cell;
  EXPECT_THAT(Broken(), IsEmpty());
}

TEST_F(ConditionsTest, Voidable) {
  insert().returned = kNoTime;
  crash_ = {.time = 30, .persisted = {false, false, false}, .durable_state = empty_};
  EXPECT_THAT(Broken(), ElementsAre(kVoidable));
  EXPECT_THAT(Broken(/*requires_commuting=*/true), ElementsAre(kVoidable, kVoidedCommute));
}

TEST_F(ConditionsTest, LinearizedPersisted) {
  erase().returned = kNoTime;
  crash_ = {.time = 50, .persisted = {true, false, false}, .durable_state = one_};
  EXPECT_THAT(Broken(), IsEmpty());
  execution_.persists_first = true;
  EXPECT_THAT(Broken(), ElementsAre(kLinearizedPersisted));
}

TEST_F(ConditionsTest, Appendable) {
  execution_.persists_first = true;
  erase().returned = erase().linearized = kNoTime;
  erase().linearization_points = 0;
  execution_.volatile_states.pop_back();
  EXPECT_THAT(Broken(), IsEmpty());
  erase().call = kInsertOne;
  EXPECT_THAT(Broken(), Contains(kAppendable));
}

TEST_F(ConditionsTest, PersistentValidates) {
  crash_.durable_state = one_;
  EXPECT_THAT(Broken(), ElementsAre(kPersistentValidates));
}

TEST_F(ConditionsTest, RecoveryRecovers) {
  recovered_.volatile_after = empty_;
  EXPECT_THAT(Broken(), ElementsAre(kRecoveryRecovers));
}

TEST_F(ConditionsTest, RecoveryStutters) {
  execution_.durable_states_in_recovery = {empty_, one_, empty_};
  EXPECT_THAT(Broken(), ElementsAre(kRecoveryStutters, kRecoveryStutters));
}

}  // namespace
}  // namespace crashline::oracle
