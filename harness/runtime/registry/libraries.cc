// The one list of the libraries, through which the runtime's core reaches them.

#include "harness/runtime/files/diversion.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/real_disk.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"
#include "harness/runtime/libstdcxx/libstdcxx.h"
#include "harness/runtime/registry/unmodelled.h"
#include "harness/runtime/stand_ins.h"
#include "harness/runtime/tbb/tbb.h"

namespace crashline::harness {
namespace {

Library FileFunctions() {
  return {.stand_ins = FileStandIns,
          .prepare =
              [] {
                DivertLibrariesToFiles();
                ForgetRealDisk();
                return absl::OkStatus();
              },
          .name_of_stub = NameOfStub};
}

}  // namespace

const std::vector<Library>& AllLibraries() {
  static const auto* const kLibraries = new std::vector<Library>{Libc(),
                                                                 Libm(),
                                                                 Libstdcxx(),
                                                                 FileFunctions(),
                                                                 {.stand_ins = LibpmemStandIns},
                                                                 pmemobj::Libpmemobj(),
                                                                 Tbb(),
                                                                 UnmodelledLibraries()};
  return *kLibraries;
}

}  // namespace crashline::harness
