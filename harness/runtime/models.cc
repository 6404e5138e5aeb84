#include "harness/runtime/models.h"

#include <cstdio>
#include <cstdlib>

#include <set>
#include <string>

#include "harness/runtime/files/file_models.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"
#include "harness/runtime/libstdcxx/libstdcxx.h"
#include "harness/runtime/tbb/tbb.h"
#include "harness/runtime/unmodelled.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

// Growing the table would take longer than filling it.
constexpr size_t kRoomForModels = 2000;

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

// A library has a folder, and an entry here.
const std::vector<Library>& AllLibraries() {
  static const auto* const kLibraries = new std::vector<Library>{Libc(),
                                                                 Libm(),
                                                                 Libstdcxx(),
                                                                 {{}, FileModels, {}},
                                                                 {{}, LibpmemModels, {}},
                                                                 pmemobj::Libpmemobj(),
                                                                 Tbb(),
                                                                 UnmodelledLibraries()};
  return *kLibraries;
}

void ShowTargetOutput(bool shown) {
  // It shares a descriptor with standard error, and the two must keep their order.
  if (shown) std::setvbuf(stdout, nullptr, _IONBF, 0);
  shows_output = shown;
}

bool ShowsTargetOutput() { return shows_output; }

Models Together(std::initializer_list<Models> groups) {
  Models all;
  for (const Models& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

Models WithForms(const char* suffix, Models models) {
  static auto* const kNames = new std::set<std::string>;
  for (Model model : Models(models)) {
    model.name = kNames->insert(std::string(model.name) + suffix).first->c_str();
    models.push_back(model);
  }
  return models;
}

const absl::flat_hash_map<absl::string_view, Model>& ModelsByName() {
  static const auto* const kModels = [] {
    RefuseInstrumentedOperatorNew();
    auto* models = new absl::flat_hash_map<absl::string_view, Model>(kRoomForModels);
    for (const Library& library : AllLibraries()) {
      for (const Model& model : library.models()) models->emplace(model.name, model);
    }
    return models;
  }();
  return *kModels;
}

}  // namespace crashline::harness
