// Harris's list with no flushes. It is linearizable, but not durable.

#include "harris_list.h"

namespace structures {
namespace {

struct Volatile : SchemeDefaults {
  template <typename T>
  struct Field : Shared<T> {
    PRIMITIVE void Initialize(T value) { Shared<T>::operator=(value); }
  };
};

CRASHLINE_TARGET("harris-volatile", HarrisList<Volatile>, crashline::SetSpec);

}  // namespace
}  // namespace structures
