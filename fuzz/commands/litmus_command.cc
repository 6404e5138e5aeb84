#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/report/table.h"
#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/memory/models.h"

namespace crashline::fuzz {
namespace {

// The crash states, with their locations sorted by name.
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

class LitmusCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kNone; }

  void Declare(Flags& flags) override {
    flags.Operands("FILE", paths_, "A litmus test in herdtools7's X86_64 or X86 format");
    DeclareModel(flags, model_);
  }

  CommandResult Run(const Invocation& invocation) override {
    if (paths_.size() != 1) return BadInput("litmus takes one file");
    EndAtOnceIfInterrupted();
    ASSIGN_OR_RETURN(const shadow::Model* model,
                     model_ ? shadow::FindModel(*model_) : shadow::AllModels()[0]);
    ASSIGN_OR_RETURN(const std::string text, ReadText(paths_[0], litmus::kMaxFileBytes));
    const absl::StatusOr<litmus::Program> program = litmus::Parse(text);
    const absl::StatusOr<litmus::Outcomes> outcomes =
        program.ok() ? litmus::Run(*program, *model) : program.status();
    if (!outcomes.ok()) return Undecided(invocation, paths_[0], outcomes.status());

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
                                          Count(states.size(), "crash state"), ":\n\n",
                                          table.Text(), "\nWithout a crash, the condition ",
                                          outcomes->all_satisfy    ? "is always met"
                                          : outcomes->some_satisfy ? "can be met"
                                                                   : "cannot be met",
                                          ".\n"));
    return Outcome::kNone;
  }

 private:
  std::vector<std::string> paths_;
  std::optional<std::string> model_;
};

}  // namespace

const CommandInfo kLitmusCommand = {"litmus", "Show every crash state of a small x86 program",
                                    New<LitmusCommand>};

}  // namespace crashline::fuzz
