#include "oracles/formats/jepsen.h"

#include <gmock/gmock.h>

#include <random>
#include "absl/strings/str_cat.h"
#include "oracles/checker/checker.h"
#include "oracles/formats/edn.h"
#include "oracles/specs/builtin_specs.h"
#include "oracles/specs/key_value.h"

namespace crashline::oracle {
namespace {

using testing::HasSubstr;

// "legal", the line of the refused result, or the error.
std::string Judge(const std::string& text, const Vocabulary& vocabulary) {
  absl::StatusOr<RecordedHistory> history = ParseHistory(text, vocabulary);
  if (!history.ok()) return std::string(history.status().message());
  const auto refusal = *Check(*history->SpecFor(vocabulary), Criterion::kDurable, history->events);
  return refusal ? absl::StrCat("line ", history->lines[refusal->index]) : "legal";
}

std::string Entry(int process, const std::string& type, const std::string& rest) {
  return absl::StrCat("{:process ", process, ", :type :", type, ", :f :", rest, "}\n");
}

std::string Whole(const std::string& call, const std::string& type, const std::string& end = "") {
  return Entry(0, "invoke", call) + Entry(0, type, end.empty() ? call : end);
}

std::string ReadOf(const std::string& value) {
  return Whole("read :value nil", "ok", "read :value " + value);
}

TEST(JepsenTest, AFailedCallDidNotHappenAndAnUnknownOneMayHappenLate) {
  EXPECT_EQ(Judge(Whole("write :value 1", "ok") + ReadOf("nil"), Register()), "line 4");
  EXPECT_EQ(Judge(Whole("write :value 1", "fail") + ReadOf("nil"), Register()), "legal");
  EXPECT_EQ(Judge(Whole("write :value 1", "fail") + ReadOf("1"), Register()), "line 4");
  EXPECT_EQ(Judge(Whole("write :value 1", "info") + ReadOf("nil") + ReadOf("1"), Register()),
            "legal");
}

TEST(JepsenTest, OnlyACompareAndSetWithNoErrorSawAnotherValue) {
  const std::string written = Whole("write :value 1", "ok");
  EXPECT_EQ(Judge(written + Whole("cas :value [1 2]", "fail"), Register()), "line 4");
  EXPECT_EQ(Judge(written + Whole("cas :value [1 2]", "fail", "cas :value [1 2] :error :down"),
                  Register()),
            "legal");
}

TEST(JepsenTest, TakesTheNotationThatJepsenWrites) {
  EXPECT_EQ(Judge(R"edn(; a comment
    [#jepsen.history.Op{:index 0, :time 1.5e3, :type :invoke, :process 0, :f :write, :value [7 -1N]}
     {:type :info :process :nemesis :f :start :value [:isolated {"n1" #{"n2"}, [1] \]} ##Inf]}
     {:type :ok :process 0 :f :write :value [7 -1] #_ :ignored :at #inst "2020" :why (a/b "\"\n")}
     {:type :invoke :process 1 :f :read :value [7 nil]}
     {:type :ok :process 1 :f :read :value [7 2]}])edn",
                  Map()),
            "line 6");
}

TEST(JepsenTest, TakesTheLinesOfALog) {
  const std::string start =
      "INFO [2020-01-01 10:00:00,001] jepsen worker 0 - jepsen.util 0\t:invoke\t:write\t3\n"
      "WARN jepsen.core - Process 4 :ok is no entry\nINFO  jepsen.util - :nemesis :info :start "
      "nil\n"
      "0 :ok :write 3\n1\t:invoke\t:read\tnil\n";
  EXPECT_EQ(Judge(start + "1\t:ok\t:read\t3", Register()), "legal");
  EXPECT_EQ(Judge(start + "1\t:ok\t:read\t4", Register()), "line 6");
  EXPECT_EQ(Judge(start + "1\t:fail\t:read\tnil\tindeterminate: (no route", Register()), "legal");
}

TEST(JepsenTest, RefusalsNameTheLineAndTheLimit) {
  const std::string first = Entry(0, "invoke", "read :value nil");
  for (const auto& [second, reason] : std::vector<std::pair<std::string, std::string>>{
           {"{:process 0, :type :ok", "it ends within a value"},
           {"{:process 0 :type}", "a map has a key with no value"},
           {"{:process 0}", "an entry is a map with"},
           {first, "process 0 has a call under way"},
           {Entry(1, "ok", "read"), "process 1 ends a call that it has not begun"},
           {Entry(1, "invoke", "txn"), "'txn'"},
           {Entry(0, "ok", "read :value \"\xff\""), "a string is not UTF-8"},
           {std::string(100'000, '['), "it nests more than 64 deep"},
           {absl::StrCat("\"", std::string(kMaxEdnValueBytes + 1, 'x'), "\""),
            "longer than the limit"}})
    EXPECT_THAT(Judge(first + second, Register()),
                testing::AllOf(HasSubstr("line 2: "), HasSubstr(reason)));
}

// Calls overlap, and each takes effect on a real map at some time within itself.
TEST(KeyValueTest, AgreesWithAMapOfStringsUntilAGetIsChanged) {
  for (int seed = 0; seed < 50; ++seed) {
    std::mt19937 random(seed);
    std::map<int, std::string> texts;
    struct Process {
      int step = 0;
      int key = 0;
      std::string function;
      std::string value;
    };
    std::array<Process, 6> processes;
    std::string history;
    for (int step = 0; step < 300; ++step) {
      const int id = static_cast<int>(random() % processes.size());
      Process& process = processes[id];
      const int stage = process.step++ % 3;
      if (stage == 0) {
        process.key = static_cast<int>(random() % 2);
        process.function =
            std::array{"get", "get", "append", "append", "append", "put"}[random() % 6];
        process.value = process.function == "get" ? "" : absl::StrCat("<", step, ">");
      } else if (stage == 1) {
        std::string& text = texts[process.key];
        if (process.function == "get") process.value = text;
        if (process.function != "append") text.clear();
        text += process.value;
        continue;
      }
      const std::string value =
          stage == 0 && process.function == "get" ? "nil" : absl::StrCat("\"", process.value, "\"");
      history += Entry(id, stage == 0 ? "invoke" : "ok",
                       absl::StrCat(process.function, " :key ", process.key, " :value ", value));
    }
    EXPECT_EQ(Judge(history, KeyValue()), "legal") << seed;
    const size_t seen = history.find("><", history.size() / 2);
    if (seen != std::string::npos)
      EXPECT_THAT(Judge(history.erase(seen, 1), KeyValue()), testing::MatchesRegex("line [0-9]+"))
          << seed;
  }
}

}  // namespace
}  // namespace crashline::oracle
