#include <cstdlib>

#include "entry.h"
#include "oracles/builtin_specs.h"
#include "oracles/history_file.h"

// Whatever opens must be written so that it opens again.
void CheckText(const std::string& text) {
  namespace oracle = crashline::oracle;
  for (const oracle::Spec* spec :
       {&oracle::Set(), &oracle::Map(), &oracle::Queue(), &oracle::Register()}) {
    const auto first = ParseHistory(text, *spec);
    if (!first.ok()) continue;
    const auto second = ParseHistory(FormatHistory(first->events, *spec), *spec);
    if (!second.ok() || second->events.size() != first->events.size()) std::abort();
  }
}
