// Every way to a file. C++ streams and std::filesystem come through these; see diversion.h.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_FILE_STAND_INS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_FILE_STAND_INS_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

StandIns DescriptorStandIns();
StandIns ListingStandIns();
StandIns MappingStandIns();
StandIns NameStandIns();
StandIns OutputStandIns();
StandIns StatusStandIns();
StandIns StreamStandIns();
StandIns StreamInputStandIns();
StandIns SyncStandIns();
StandIns TemporaryFileStandIns();
StandIns TransferStandIns();

inline StandIns FileStandIns() {
  return Together({DescriptorStandIns(), ListingStandIns(), MappingStandIns(), NameStandIns(),
                   OutputStandIns(), StatusStandIns(), StreamStandIns(), StreamInputStandIns(),
                   SyncStandIns(), TemporaryFileStandIns(), TransferStandIns()});
}

// Each under its own name, and under that name with the suffix.
StandIns WithForms(const char* suffix, StandIns stand_ins);
inline StandIns WithLargeForms(StandIns stand_ins) { return WithForms("64", std::move(stand_ins)); }

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_FILE_STAND_INS_H_
