#include "harness/runtime/stand_ins.h"

#include <cstdio>
#include <cstdlib>

#include <algorithm>
#include <set>
#include <string>

#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

bool shows_output = false;

// Crashline's own memory would come from it too, and be reset by a crash.
void RefuseInstrumentedOperatorNew() {
  if (!IsInstrumented(reinterpret_cast<void*>(static_cast<void* (*)(size_t)>(operator new))))
    return;
  std::fputs(
      "crashline: cannot model a replacement of the global operator new; leave it out under "
      "CRASHLINE_INSTRUMENTED, and see Options().HeapIsPool()\n",
      stderr);
  std::_Exit(2);
}

}  // namespace

absl::Status PrepareLibraries() {
  absl::Status status;
  for (const Library& library : AllLibraries()) {
    if (status.ok() && library.prepare != nullptr) status = library.prepare();
  }
  return status;
}

void BeginProcessInLibraries() {
  for (const Library& library : AllLibraries()) {
    if (library.begin_process != nullptr) library.begin_process();
  }
}

void CheckLeaksAround(absl::FunctionRef<void()> probe) {
  const auto library = std::ranges::find_if(
      AllLibraries(), [](const Library& each) { return each.check_leaks != nullptr; });
  library != AllLibraries().end() ? library->check_leaks(probe) : probe();
}

void ShowTargetOutput(bool shown) {
  // It shares a descriptor with standard error, and the two must keep their order.
  if (shown) std::setvbuf(stdout, nullptr, _IONBF, 0);
  shows_output = shown;
}

bool ShowsTargetOutput() { return shows_output; }

StandIns Together(std::initializer_list<StandIns> groups) {
  StandIns all;
  for (const StandIns& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

StandIns WithForms(const char* suffix, StandIns stand_ins) {
  static auto* const kNames = new std::set<std::string>;
  for (StandIn stand_in : StandIns(stand_ins)) {
    stand_in.name = kNames->insert(std::string(stand_in.name) + suffix).first->c_str();
    stand_ins.push_back(stand_in);
  }
  return stand_ins;
}

const absl::flat_hash_map<absl::string_view, StandIn>& StandInsByName() {
  static const auto* const kStandIns = [] {
    RefuseInstrumentedOperatorNew();
    auto* stand_ins = new absl::flat_hash_map<absl::string_view, StandIn>;
    for (const Library& library : AllLibraries()) {
      for (const StandIn& stand_in : library.stand_ins())
        stand_ins->emplace(stand_in.name, stand_in);
    }
    return stand_ins;
  }();
  return *kStandIns;
}

}  // namespace crashline::harness
