#include <nlohmann/json.hpp>

#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/report/table.h"
#include "fuzz/search/corpus_merge.h"

namespace crashline::fuzz {
namespace {

class CorpusCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kRefusal; }

  void Declare(Flags& flags) override {
    flags.Operands("WORDS", words_, "merge DESTINATION SOURCE...");
  }

  CommandResult Run(const Invocation& invocation) override {
    if (words_[0] != "merge" || words_.size() < 3)
      return BadInput("usage: corpus merge DESTINATION SOURCE...");
    ASSIGN_OR_RETURN(const MergeResult merged,
                     MergeCorpora(words_[1], {words_.begin() + 2, words_.end()}));
    invocation.console.Print(
        absl::StrCat("Added ", merged.added, " of ", Count(merged.read, "case"), " to the ",
                     merged.present, " in ", words_[1], "; ", merged.failing, " of them fail.\n"));
    invocation.json.update({{"read", merged.read},
                            {"present", merged.present},
                            {"added", merged.added},
                            {"failing", merged.failing}});
    return merged.gap.empty() ? Outcome::kNone : Inconclusive(invocation, merged.gap);
  }

 private:
  std::vector<std::string> words_;
};

}  // namespace

const CommandInfo kCorpusCommand = {
    "corpus", "Join and minimize corpora: corpus merge DESTINATION SOURCE...", New<CorpusCommand>};

}  // namespace crashline::fuzz
