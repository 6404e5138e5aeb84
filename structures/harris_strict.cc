// Harris's list with a flush after every access: the paper's brute-force scheme.

#include "harris_list.h"

namespace structures {
namespace {

struct Strict : SchemeDefaults {
  template <typename T>
  class Field {
   public:
    T Load() const {
      const T value = value_;
      CRASHLINE_SITE("load", Flush(this));
      return value;
    }
    operator T() const { return Load(); }  // NOLINT(google-explicit-constructor)

    void Initialize(T value) {
      value_ = value;
      CRASHLINE_SITE("store", Flush(this));
    }

    bool Cas(T expected, T desired) {
      const bool succeeded = value_.Cas(expected, desired);
      CRASHLINE_SITE("cas", Flush(this));
      return succeeded;
    }

   private:
    Shared<T> value_;
  };
};

CRASHLINE_TARGET("harris-strict", HarrisList<Strict>, crashline::SetSpec);

}  // namespace
}  // namespace structures
