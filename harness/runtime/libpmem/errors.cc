// The last error of each thread. The words are Crashline's, not the library's.

#include <libpmem.h>

#include <array>
#include <cstdarg>
#include <cstdio>

#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

using ErrorsByThread = std::array<const char*, shadow::kMaxThreads>;

PROCESS_VARIABLE(ErrorsByThread, pmem_errors);
PROCESS_VARIABLE(ErrorsByThread, pmem2_errors);

template <ErrorsByThread* kErrors>
const char* LastError() {
  const char* text = (*kErrors)[Here().threads.running_id()];
  return text != nullptr ? text : "";
}

void PrintPmem2Error(const char* format, ...) {
  if (!ShowsTargetOutput()) return;
  va_list arguments;
  va_start(arguments, format);
  std::vfprintf(stderr, format, arguments);
  va_end(arguments);
  std::fprintf(stderr, ": %s\n", LastError<&pmem2_errors>());
}

const char* CheckPmemVersion(unsigned major, unsigned minor) {
  if (major == PMEM_MAJOR_VERSION && minor <= PMEM_MINOR_VERSION) return nullptr;
  SetPmemError("this libpmem is not of the version asked for");
  return LastError<&pmem_errors>();
}

}  // namespace

void SetPmemError(const char* text) { Store(&pmem_errors[Here().threads.running_id()], text); }

void SetPmem2Error(const char* text) { Store(&pmem2_errors[Here().threads.running_id()], text); }

StandIns PmemErrorStandIns() {
  return {{"pmem_errormsg", LastError<&pmem_errors>},
          {"pmem_check_version", CheckPmemVersion},
          {"pmem2_errormsg", LastError<&pmem2_errors>},
          {"pmem2_perror", PrintPmem2Error}};
}

}  // namespace crashline::harness
