// Uninstrumented code, such as that of std::ofstream and std::filesystem, must meet the same
// files as the target. So each loaded object's calls of the C library's file functions are sent
// through stubs. A stub goes on to the model while such code runs for a target, and else to the
// real function.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_DIVERSION_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_DIVERSION_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

// Call this before a target runs. Later calls do nothing.
void DivertLibrariesToFiles();
// The real function of the stub that last went to a model.
void* DivertedFunction();
// Null unless it is a stub. A target meets one if it takes the address of such a function.
const char* NameOfStub(const void* function);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_DIVERSION_H_
