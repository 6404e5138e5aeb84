// A folder that the target makes must outlive a crash, as its files do.

#include <sys/stat.h>

#include <algorithm>
#include <cstdlib>

#include "slots.h"

namespace {

// It formats the pool on the start that makes the folder.
template <bool kBroken>
struct OwnFolder : Plainly {
  static void Start(Slot* slots, bool /*is_recovery*/) {
    const bool is_new = mkdir("store", 0700) == 0;
    struct stat description = {};
    if (stat("store", &description) != 0 || !S_ISDIR(description.st_mode)) std::abort();
    if (is_new == kBroken) return;
    std::fill_n(slots, 8, Slot());
  }
};
TWINS("pool/own-folder", OwnFolder);

}  // namespace
