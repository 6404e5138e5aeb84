#include "harness/runtime/files/in_memory.h"

#include "harness/runtime/files/kernel.h"
#include "shadow_pm/posix/in_memory.h"

namespace crashline::harness {

void KeepAsPool(Node file) {
  if (!Here().answers.has_old_rules()) posix::KeepIfInMemory(TheKernel(), file);
}

std::set<std::string>& FilesLostFromMemory() {
  static auto* const kPaths = new std::set<std::string>;
  return *kPaths;
}

}  // namespace crashline::harness
