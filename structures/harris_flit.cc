// Harris's list under FliT (Wei, Ben-David, Friedman, Blelloch and Petrank,
// PPoPP 2022), with each counter beside its word. A writer tags the word until
// it has flushed it, and a reader flushes only a word that is tagged. FliT's
// fences are not here, as clflush needs none.

#include <atomic>

#include "harris_list.h"

namespace structures {
namespace {

struct Flit : SchemeDefaults {
  static void FlushNew(const void* node) { CRASHLINE_SITE("new", Flush(node)); }

  template <typename T>
  class Field {
   public:
    T Load() const {
      const T value = value_;
      if (writers_.load() > 0) CRASHLINE_SITE("load", Flush(this));
      return value;
    }
    operator T() const { return Load(); }  // NOLINT(google-explicit-constructor)

    void Initialize(T value) { value_ = value; }

    bool Cas(T expected, T desired) {
      ++writers_;
      const bool succeeded = value_.Cas(expected, desired);
      CRASHLINE_SITE("cas", Flush(this));
      --writers_;
      return succeeded;
    }

   private:
    Shared<T> value_;
    // A crash may leave it above zero, which only costs flushes.
    std::atomic<uint64_t> writers_;
  };
};

CRASHLINE_TARGET("harris-flit", HarrisList<Flit>, crashline::SetSpec);

}  // namespace
}  // namespace structures
