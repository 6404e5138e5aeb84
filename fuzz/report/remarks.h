#ifndef CRASHLINE_FUZZ_REPORT_REMARKS_H_
#define CRASHLINE_FUZZ_REPORT_REMARKS_H_

#include <string>
#include <vector>
#include "fuzz/diagnosis/diagnosis.h"
#include "fuzz/report/memory_names.h"

namespace crashline::fuzz {

struct Remark {
  std::string label;  // As "Culprit". Empty if it goes on from the one before.
  std::string text;
};

// What a report says below its steps, which `names` has been used for.
std::vector<Remark> RemarksOn(const Diagnosis& diagnosis, const MemoryNames& names);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_REMARKS_H_
