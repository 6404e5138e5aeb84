#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "fuzz/commands/commands.h"
#include "harness/scenario/target.h"

namespace crashline::fuzz {
namespace {

class ListCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kNone; }

  void Declare(Flags& /*flags*/) override {}

  CommandResult Run(const Invocation& invocation) override {
    invocation.json["targets"] = Json::array();
    for (const harness::Target* target : harness::AllTargets()) {
      invocation.console.Print(absl::StrCat(target->name(), "\n"));
      invocation.json["targets"].push_back(std::string(target->name()));
    }
    return Outcome::kNone;
  }
};

}  // namespace

const CommandInfo kListCommand = {"list", "Name the targets", New<ListCommand>};

}  // namespace crashline::fuzz
