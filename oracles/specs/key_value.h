// The key-value specification of Porcupine's tests: each key has a text, empty at first, that
// `put` replaces and `append` adds to.

#ifndef CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_
#define CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_

#include "oracles/specs/vocabulary.h"

namespace crashline::oracle {

// What its calls return depends on a history's texts, so each history gets a Spec of its own.
const Vocabulary& KeyValue();

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_KEY_VALUE_H_
