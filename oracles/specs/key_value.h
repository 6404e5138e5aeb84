// The key-value specification of Porcupine's tests: each key has a text, empty at first, that
// `put` replaces and `append` adds to.

#ifndef CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_
#define CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_

#include <memory>
#include "oracles/formats/history_file.h"

namespace crashline::oracle {

enum KeyValueOperation : uint32_t { kGetText, kPutText, kAppendText };

// Enough to read a history with. It knows no texts, and so can judge none.
const Spec& KeyValue();
// For judging that history, to which it adds the names of the texts that appending makes.
std::unique_ptr<Spec> KeyValueFor(RecordedHistory& history);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_
