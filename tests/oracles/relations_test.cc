#include "oracles/pathway/relations.h"

#include <gmock/gmock.h>

#include <set>

#include "oracles/specs/builtin_specs.h"

namespace crashline::oracle {
namespace {

using Calls = std::vector<Completed>;

Completed Made(uint32_t operation, uint64_t key, bool result) {
  return {{operation, {key, 0}}, Result::Bool(result)};
}

// From some set of the keys 1 and 2.
bool IsLegal(const Calls& calls) {
  for (std::set<uint64_t> keys : {std::set<uint64_t>{}, {1}, {2}, {1, 2}}) {
    const auto agrees = [&keys](const Completed& each) {
      const uint64_t key = each.call.args[0];
      return each.result == Result::Bool(each.call.operation == kInsert ? keys.insert(key).second
                                                                        : keys.erase(key) == 1);
    };
    if (std::all_of(calls.begin(), calls.end(), agrees)) return true;
  }
  return false;
}

TEST(RelationsTest, VoidabilityIsAsThePapersLemmaStatesIt) {
  Calls all;
  std::vector<Call> calls;
  for (const uint32_t operation : {kInsert, kDelete}) {
    for (const uint64_t key : {1, 2}) {
      all.insert(all.end(), {Made(operation, key, false), Made(operation, key, true)});
      calls.push_back(all.back().call);
    }
  }
  const Relations relations(Set(), calls);
  std::vector<Calls> histories = {{}};
  for (size_t index = 0; histories[index].size() < 4; ++index) {
    for (const Completed& next : all) {
      histories.push_back(histories[index]);
      histories.back().push_back(next);
    }
  }
  for (const Completed& call : all) {
    for (const Calls& rest : histories) {
      Calls whole = rest;
      whole.insert(whole.begin(), call);
      const bool spares_key = std::none_of(
          rest.begin(), rest.end(),
          [&call](const Completed& each) { return each.call.args[0] == call.call.args[0]; });
      ASSERT_EQ(relations.IsVoidable(call, rest),
                call.result == Result::Bool(false) || spares_key || !IsLegal(whole));
    }
  }
}

TEST(RelationsTest, AVoidableCallNeedNotCommute) {
  const Completed failed_insert = Made(kInsert, 1, false);
  const Completed erase = Made(kDelete, 1, true);
  const Completed other = Made(kInsert, 2, true);
  const Relations relations(Set(), {failed_insert.call, erase.call, other.call});
  EXPECT_TRUE(relations.IsVoidable(failed_insert, {erase}));
  EXPECT_FALSE(relations.Commute(failed_insert, erase));
  EXPECT_TRUE(relations.Commute(other, erase));
  EXPECT_TRUE(relations.IsAppendable(erase, {other}));
  EXPECT_FALSE(relations.IsAppendable(erase, {erase}));
}

TEST(RelationsTest, ComeFromAnySpecification) {
  const Completed first = {{kWrite, {1, 0}}, Result()};
  const Completed second = {{kWrite, {2, 0}}, Result()};
  const Completed read = {{kRead, {0, 0}}, Result::Number(1)};
  const Relations relations(Register(), {first.call, second.call, read.call});
  EXPECT_TRUE(relations.ChangesNoState(read));
  EXPECT_FALSE(relations.Commute(first, second));
  EXPECT_TRUE(relations.IsVoidable(first, {second}));
  EXPECT_FALSE(relations.IsVoidable(first, {read}));
}

}  // namespace
}  // namespace crashline::oracle
