#include <cstdlib>

#include "entry.h"
#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/memory/models.h"

// Whatever opens and is small must run, and has its initial state to crash in.
void CheckText(const std::string& text) {
  constexpr size_t kFewStatements = 6;
  const auto program = crashline::litmus::Parse(text);
  if (!program.ok()) return;
  size_t statements = 0;
  for (const auto& thread : program->threads) statements += thread.statements.size();
  if (statements > kFewStatements) return;
  const auto outcomes = Run(*program, *crashline::shadow::AllModels()[0]);
  if (outcomes.ok() && outcomes->crash_states.empty()) std::abort();
}
