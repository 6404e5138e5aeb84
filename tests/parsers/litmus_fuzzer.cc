#include <cstdlib>

#include "fuzz/files.h"
#include "shadow_pm/litmus/litmus.h"

namespace {

// Whatever opens and is small must run, and has its initial state to crash in.
void Check(const std::string& text) {
  constexpr size_t kFewStatements = 6;
  const auto program = crashline::litmus::Parse(text);
  if (!program.ok()) return;
  size_t statements = 0;
  for (const auto& thread : program->threads) statements += thread.statements.size();
  if (statements > kFewStatements) return;
  const auto outcomes = Run(*program, *crashline::shadow::AllModels()[0]);
  if (outcomes.ok() && outcomes->crash_states.empty()) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data,
                                      size_t size) {  // NOLINT(readability-identifier-naming)
  const auto text = crashline::fuzz::DecodeText({reinterpret_cast<const char*>(data), size});
  if (text.ok()) Check(*text);
  return 0;
}
