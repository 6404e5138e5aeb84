#include <algorithm>
#include <nlohmann/json.hpp>

#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/report/history_report.h"
#include "fuzz/report/table.h"
#include "oracles/specs/builtin_specs.h"

namespace crashline::fuzz {
namespace {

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

class CheckCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kNone; }

  void Declare(Flags& flags) override {
    flags.Operands("FILE", paths_, "A history in JSON Lines, or one of Jepsen's");
    flags.Text("--spec", "NAME", spec_, "set, map, queue, synced-queue, register or kv");
    DeclareCriterion(flags, criterion_);
  }

  CommandResult Run(const Invocation& invocation) override {
    if (paths_.size() != 1) return BadInput("check takes one file");
    if (spec_.empty())
      return BadInput("check needs --spec set, map, queue, synced-queue, register or kv");
    EndAtOnceIfInterrupted();
    ASSIGN_OR_RETURN(const oracle::Vocabulary* vocabulary, oracle::FindVocabulary(spec_));
    ASSIGN_OR_RETURN(const oracle::Criterion criterion,
                     oracle::FindCriterion(criterion_.value_or("durable")));
    ASSIGN_OR_RETURN(const std::string text, ReadText(paths_[0], oracle::kMaxHistoryBytes));
    absl::StatusOr<oracle::RecordedHistory> history = oracle::ParseHistory(text, *vocabulary);
    if (!history.ok()) return Undecided(invocation, paths_[0], history.status());
    const std::shared_ptr<const oracle::Spec> spec = history->SpecFor(*vocabulary);
    const auto refusal = oracle::Check(*spec, criterion, history->events);
    if (!refusal.ok()) return Undecided(invocation, paths_[0], refusal.status());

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

 private:
  std::vector<std::string> paths_;
  std::string spec_;
  std::optional<std::string> criterion_;
};

}  // namespace

const CommandInfo kCheckCommand = {"check", "Judge a recorded history", New<CheckCommand>};

}  // namespace crashline::fuzz
