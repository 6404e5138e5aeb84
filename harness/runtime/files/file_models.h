// Every way to a file. C++ streams and std::filesystem come through these; see diversion.h.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_FILE_MODELS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_FILE_MODELS_H_

#include "harness/runtime/models.h"

namespace crashline::harness {

Models DescriptorModels();
Models ListingModels();
Models MappingModels();
Models NameModels();
Models OutputModels();
Models StatusModels();
Models StreamModels();
Models StreamInputModels();
Models SyncModels();
Models TemporaryFileModels();
Models TransferModels();

inline Models FileModels() {
  return Together({DescriptorModels(), ListingModels(), MappingModels(), NameModels(),
                   OutputModels(), StatusModels(), StreamModels(), StreamInputModels(),
                   SyncModels(), TemporaryFileModels(), TransferModels()});
}

// Each under its own name, and under that name with the suffix.
Models WithForms(const char* suffix, Models models);
inline Models WithLargeForms(Models models) { return WithForms("64", std::move(models)); }

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_FILE_MODELS_H_
