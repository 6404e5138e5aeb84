#include <cstdlib>

#include <algorithm>
#include "entry.h"
#include "oracles/formats/history_file.h"
#include "oracles/formats/jepsen.h"
#include "oracles/specs/builtin_specs.h"

// Whatever opens must be written so that it opens again.
void CheckText(const std::string& text) {
  namespace oracle = crashline::oracle;
  for (const char* name : {"set", "map", "queue", "register", "kv"}) {
    const oracle::Vocabulary* spec = *oracle::FindVocabulary(name);
    const auto first = ParseHistory(text, *spec);
    // Jepsen may leave out a result that the JSON format demands.
    const auto is_silent = [](const oracle::HistoryEvent& event) {
      return event.kind == oracle::HistoryEvent::Kind::kReturn &&
             event.result == crashline::Result();
    };
    if (!first.ok() ||
        (oracle::IsJepsenHistory(text) && std::ranges::any_of(first->events, is_silent)))
      continue;
    const auto second = ParseHistory(FormatHistory(first->events, *spec), *spec);
    if (!second.ok() || second->events.size() != first->events.size()) std::abort();
  }
}
