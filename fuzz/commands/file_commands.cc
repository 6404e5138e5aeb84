// `litmus` and `check`, which need no target.

#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/report/history_report.h"
#include "fuzz/report/table.h"
#include "oracles/specs/builtin_specs.h"
#include "shadow_pm/litmus/litmus.h"

namespace crashline::fuzz {
namespace {

CommandResult Undecided(const Invocation& invocation, const absl::Status& status) {
  if (!absl::IsResourceExhausted(status)) return Within(invocation.options.operands[0], status);
  return Inconclusive(invocation, status.message());
}

// By name, whatever order the file met them in.
std::set<std::map<std::string, uint64_t>> NamedStates(const litmus::Program& program,
                                                      const litmus::Outcomes& outcomes) {
  std::set<std::map<std::string, uint64_t>> states;
  for (const std::vector<uint64_t>& values : outcomes.crash_states) {
    std::map<std::string, uint64_t> state;
    for (size_t index = 0; index < values.size(); ++index)
      state[program.locations[index].name] = values[index];
    states.insert(state);
  }
  return states;
}

// The weaker criteria have far more explanations to keep, so only a short history is judged again.
void ReportWeaker(const Invocation& invocation, const oracle::Spec& spec,
                  oracle::Criterion criterion, const oracle::History& history) {
  constexpr size_t kMostEvents = 200;
  const bool crashes = std::ranges::count(history, oracle::HistoryEvent::Kind::kCrash,
                                          &oracle::HistoryEvent::kind) != 0;
  std::vector<oracle::Criterion> passing;
  Json& names = invocation.json["passes_under"] = Json::array();
  for (const oracle::Criterion weaker : oracle::WeakerThan(criterion)) {
    const bool is_local = oracle::IsLocal(spec, weaker);
    if (!crashes || history.size() > (is_local ? 50 : 1) * kMostEvents) continue;
    if (const auto refusal = oracle::Check(spec, weaker, history);
        !refusal.ok() || refusal->has_value())
      continue;
    passing.push_back(weaker);
    names.push_back(std::string(oracle::NameOf(weaker)));
  }
  if (!passing.empty())
    invocation.console.Print(absl::StrCat("\nWeaker: ", DescribeWeaker(passing), "\n"));
}

}  // namespace

CommandResult RunLitmus(const Invocation& invocation) {
  const Options& options = invocation.options;
  if (options.operands.size() != 1) return BadInput("litmus takes one file");
  EndAtOnceIfInterrupted();
  ASSIGN_OR_RETURN(const shadow::Model* model,
                   options.model ? shadow::FindModel(*options.model) : shadow::AllModels()[0]);
  ASSIGN_OR_RETURN(const std::string text, ReadText(options.operands[0], litmus::kMaxFileBytes));
  const absl::StatusOr<litmus::Program> program = litmus::Parse(text);
  const absl::StatusOr<litmus::Outcomes> outcomes =
      program.ok() ? litmus::Run(*program, *model) : program.status();
  if (!outcomes.ok()) return Undecided(invocation, outcomes.status());

  const auto states = NamedStates(*program, *outcomes);
  std::vector<std::string> names;
  for (const auto& [name, value] : *states.begin()) names.push_back(name);
  Table table(names.empty() ? std::vector<std::string>{""} : names);
  Json& listed = invocation.json["crash_states"] = Json::array();
  for (const auto& state : states) {
    std::vector<std::string> cells;
    Json& object = listed.emplace_back(Json::object());
    for (const auto& [name, value] : state) {
      const bool is_address = value - litmus::kAddressBase < program->locations.size();
      cells.push_back(is_address ? program->locations[value - litmus::kAddressBase].name
                                 : absl::StrCat(value));
      object[name] = is_address ? Json(cells.back()) : Json(value);
    }
    if (!cells.empty()) table.AddRow(std::move(cells));
  }
  invocation.json.update({{"exists", outcomes->some_satisfy},
                          {"forall", outcomes->all_satisfy},
                          {"model", std::string(model->name())}});
  invocation.console.Print(absl::StrCat(program->name, " under ", model->name(), " has ",
                                        Count(states.size(), "crash state"), ":\n\n", table.Text(),
                                        "\nWithout a crash, the condition ",
                                        outcomes->all_satisfy    ? "is always met"
                                        : outcomes->some_satisfy ? "can be met"
                                                                 : "cannot be met",
                                        ".\n"));
  return Outcome::kNone;
}

CommandResult RunCheck(const Invocation& invocation) {
  const Options& options = invocation.options;
  if (options.operands.size() != 1) return BadInput("check takes one file");
  if (options.spec.empty())
    return BadInput("check needs --spec set, map, queue, synced-queue, register or kv");
  EndAtOnceIfInterrupted();
  ASSIGN_OR_RETURN(const oracle::Vocabulary* vocabulary, oracle::FindVocabulary(options.spec));
  ASSIGN_OR_RETURN(const oracle::Criterion criterion,
                   oracle::FindCriterion(options.criterion.value_or("durable")));
  ASSIGN_OR_RETURN(const std::string text, ReadText(options.operands[0], oracle::kMaxHistoryBytes));
  absl::StatusOr<oracle::RecordedHistory> history = oracle::ParseHistory(text, *vocabulary);
  if (!history.ok()) return Undecided(invocation, history.status());
  const std::shared_ptr<const oracle::Spec> spec = history->SpecFor(*vocabulary);
  const auto refusal = oracle::Check(*spec, criterion, history->events);
  if (!refusal.ok()) return Undecided(invocation, refusal.status());

  invocation.json["events"] = history->events.size();
  if (!refusal->has_value()) {
    invocation.console.Print(absl::StrCat(
        "The history of ", Count(history->events.size(), "event"), " is ",
        criterion == oracle::Criterion::kBuffered ? "buffered " : "", "durably linearizable",
        criterion == oracle::Criterion::kDurableLate
            ? ", if calls that were cut off may take effect late"
            : "",
        ".\n"));
    return Outcome::kNone;
  }
  invocation.console.Print(RefusalReport(*spec, criterion, *history, **refusal));
  ReportWeaker(invocation, *spec, criterion, history->events);
  invocation.json.update({{"legal_prefix", (*refusal)->index},
                          {"line", history->lines[(*refusal)->index]},
                          {"summary", RefusalSentence(*spec, *history, **refusal)}});
  return Outcome::kViolation;
}

}  // namespace crashline::fuzz
