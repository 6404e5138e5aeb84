#include <cstdlib>

#include "fuzz/files.h"
#include "oracles/builtin_specs.h"
#include "oracles/history_file.h"

namespace {

// Whatever opens must be written so that it opens again.
void Check(const std::string& text) {
  namespace oracle = crashline::oracle;
  for (const oracle::Spec* spec :
       {&oracle::Set(), &oracle::Map(), &oracle::Queue(), &oracle::Register()}) {
    const auto first = ParseHistory(text, *spec);
    if (!first.ok()) continue;
    const auto second = ParseHistory(FormatHistory(first->events, *spec), *spec);
    if (!second.ok() || second->events.size() != first->events.size()) std::abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data,
                                      size_t size) {  // NOLINT(readability-identifier-naming)
  const auto text = crashline::fuzz::DecodeText({reinterpret_cast<const char*>(data), size});
  if (text.ok()) Check(*text);
  return 0;
}
