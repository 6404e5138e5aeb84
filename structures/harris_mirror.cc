// Harris's list under Mirror (Friedman, Petrank and Ramalhete, PLDI 2021). Each
// field has a persistent replica, which writers change first, and a volatile
// one, which is all that readers see. So whatever is read is durable.

#include <bit>
#include <cstdlib>

#include "harris_list.h"

namespace structures {
namespace {

// A value with the number of times that it has changed.
struct alignas(16) Replica {
  struct Version {
    uint64_t value;
    uint64_t sequence;
  };

  Version Read() const {
    while (true) {
      const uint64_t before = sequence;
      const Version version = {value, sequence};
      if (version.sequence == before) return version;
    }
  }

  bool Cas(Version expected, Version desired) {
    return __sync_bool_compare_and_swap(reinterpret_cast<__uint128_t*>(this),
                                        std::bit_cast<__uint128_t>(expected),
                                        std::bit_cast<__uint128_t>(desired));
  }

  Shared<uint64_t> value;
  Shared<uint64_t> sequence;
};

struct Mirror : SchemeDefaults {
  static constexpr bool kRestores = true;
  // From a persistent replica to its volatile one.
  static inline uintptr_t distance = 0;

  static void Attach(crashline::Pool pool) {
    void* replicas = std::calloc(pool.size(), 1);
    distance = reinterpret_cast<uintptr_t>(replicas) - reinterpret_cast<uintptr_t>(pool.data());
  }
  static void FlushNew(const void* node) { CRASHLINE_SITE("new", Flush(node)); }

  template <typename T>
  class Field {
   public:
    T Load() const { return std::bit_cast<T>(visible().value.Load()); }
    operator T() const { return Load(); }  // NOLINT(google-explicit-constructor)

    void Initialize(T value) {
      durable_.value = std::bit_cast<uint64_t>(value);
      visible().value = std::bit_cast<uint64_t>(value);
    }

    void Restore() {
      visible().value = durable_.value.Load();
      visible().sequence = durable_.sequence.Load();
    }

    bool Cas(T expected, T desired) {
      while (true) {
        const Replica::Version durable = durable_.Read();
        const Replica::Version seen = visible().Read();
        if (durable.sequence == seen.sequence + 1) {
          // Another writer is between its two steps.
          CRASHLINE_SITE("help", Flush(this));
          visible().Cas(seen, durable);
        } else if (durable.sequence == seen.sequence) {
          if (durable.value != std::bit_cast<uint64_t>(expected)) return false;
          const Replica::Version next = {std::bit_cast<uint64_t>(desired), durable.sequence + 1};
          if (durable_.Cas(durable, next)) {
            CRASHLINE_SITE("cas", Flush(this));
            visible().Cas(durable, next);
            return true;
          }
        }
      }
    }

   private:
    Replica& visible() const {
      return *reinterpret_cast<Replica*>(reinterpret_cast<uintptr_t>(this) + distance);
    }

    Replica durable_;
  };
};

CRASHLINE_TARGET("harris-mirror", HarrisList<Mirror>, crashline::SetSpec);

}  // namespace
}  // namespace structures
