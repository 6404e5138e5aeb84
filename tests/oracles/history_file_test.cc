#include "oracles/formats/history_file.h"

#include <gmock/gmock.h>

#include "oracles/specs/builtin_specs.h"

namespace crashline::oracle {
namespace {

constexpr char kInsert[] = "{\"thread\": 0, \"call\": \"insert\", \"args\": [5]}\n";

TEST(HistoryFileTest, ComesBackAsItWasWritten) {
  const std::string text =
      std::string(kInsert) + "{\"thread\": 0, \"return\": true}\n{\"crash\": true}\n";
  EXPECT_EQ(FormatHistory(ParseHistory(text, Set())->events, Set()), text);
}

TEST(HistoryFileTest, StringsAndNegativeNumbersAreValuesToo) {
  const auto history = ParseHistory(R"(
    {"thread": "a", "call": "put", "args": ["5", -1], "time": {"ns": 3}}
    {"thread": "a", "return": null}
    {"thread": "a", "call": "get", "args": [5]})",
                                    Map());
  ASSERT_TRUE(history.ok()) << history.status();
  EXPECT_EQ(history->Describe(Map(), history->events[0].call), "put(\"5\", -1)");
  EXPECT_NE(history->events[0].call.args[0], history->events[2].call.args[0]);
  EXPECT_EQ(history->lines[0], 2);
}

TEST(HistoryFileTest, DamageIsNamedWithItsLine) {
  const std::pair<std::string, const char*> damages[] = {
      {"{\"thread\": 0, \"ret", "not one JSON object"},
      {"{\"thread\": 1, \"return\": true}", "has no call under way"},
      {"{\"thread\": 0, \"return\": 1}", "insert cannot return 1"},
      {"{\"thread\": 0}", "exactly one of"},
      {"{\"call\": \"insert\", \"args\": [1]}", "\"thread\" must be"},
      {"{\"thread\": 1, \"call\": \"push\", \"args\": [1]}", "has no call 'push'"},
      {"{\"thread\": 1, \"call\": \"insert\", \"args\": []}", "a list of 1"},
      {"{\"thread\": 1, \"call\": \"insert\", \"args\": [1.5]}", "a whole number or a string"},
      {std::string(100, '['), "nests more than"},
      {std::string(100000, '1'), "longer than the limit"},
  };
  for (const auto& [line, message] : damages) {
    EXPECT_THAT(std::string(ParseHistory(kInsert + line, Set()).status().message()),
                testing::AllOf(testing::StartsWith("line 2: "), testing::HasSubstr(message)));
  }
  EXPECT_FALSE(
      ParseHistory(std::string(kInsert) + "{\"crash\": true}\n{\"thread\": 0, \"return\": true}",
                   Set())
          .ok());
  EXPECT_FALSE(ParseHistory("\n", Set()).ok());
}

}  // namespace
}  // namespace crashline::oracle
