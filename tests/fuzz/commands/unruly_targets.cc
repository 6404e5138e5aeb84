// Targets that run long, run wild, or take much memory, each beside a harmless twin.

#include <alloca.h>

#include <cstring>
#include <deque>
#include <list>
#include <vector>

#include "../../harness/targets/slots.h"

namespace {

constexpr size_t kMebibyte = size_t{1} << 20;

[[gnu::noinline]] void LoseStack() {
  const volatile uint64_t bytes = uint64_t{1} << 45;
  *static_cast<volatile uint64_t*>(alloca(bytes)) = 1;
}

struct DiesInCall : Plainly {
  static void Set(Slot& /*slot*/, uint64_t /*value*/) { LoseStack(); }
};
SLOTS_TARGET("dies-in-call", DiesInCall);

struct DiesInCreate : Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) { LoseStack(); }
};
SLOTS_TARGET("dies-in-create", DiesInCreate);

// It takes no step that Crashline could count, and calls no library.
struct HangsInCreate : Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) {
    void (*volatile hang)() = Hang;
    hang();
  }
  static void Hang() { asm volatile("1: pause; jmp 1b"); }
};
SLOTS_TARGET("hangs-in-create", HangsInCreate);

// A new structure's first change takes long if it is of key 1. The broken one also forgets to flush
// the others.
template <bool kIsBroken>
struct SlowKey : Plainly {
  void Start(Slot* slots, bool is_recovery) {
    first = slots;
    is_new = !is_recovery;
  }
  void Set(Slot& slot, uint64_t value) {
    const volatile uint64_t* word = &slot.words[1];
    for (uint64_t lap = 0; is_new && &slot == first + 1 && lap < 2'000'000 + *word;) ++lap;
    is_new = false;
    slot.words[0] = value;
    if (!kIsBroken || &slot == first + 1) _mm_clflush(&slot);
  }
  Slot* first = nullptr;
  bool is_new = false;
};
TWINS("slow-key", SlowKey);

struct Link {
  Link* volatile next;
  uint64_t key;
};

Link* Ring(Slot* slots) {
  auto* links = reinterpret_cast<Link*>(slots + 100);
  for (int index = 0; index < 3; ++index) links[index].next = &links[(index + 1) % 3];
  return links;
}

template <typename Container>
struct CollectsRing : Plainly {
  void Start(Slot* slots, bool is_recovery) {
    for (Link* link = Ring(slots); is_recovery && link != nullptr; link = link->next)
      keys.push_back(link->key);
  }
  Container keys;
};
SLOTS_TARGET("ring/vector", CollectsRing<std::vector<uint64_t>>);
SLOTS_TARGET("ring/deque", CollectsRing<std::deque<uint64_t>>);
SLOTS_TARGET("ring/list", CollectsRing<std::list<uint64_t>>);

// push_back takes the loop's own variable by reference.
struct CollectsLinks : Plainly {
  void Start(Slot* slots, bool is_recovery) {
    for (Link* link = Ring(slots); is_recovery && link != nullptr; link = link->next) {
      if (link->key == 0) links.push_back(link);
    }
  }
  std::vector<Link*> links;
};
SLOTS_TARGET("ring/links", CollectsLinks);

template <bool kByCapacity>
struct SamplesRing : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    std::vector<uint64_t> keys;
    for (Link* link = Ring(slots); is_recovery && link != nullptr; link = link->next) {
      keys.push_back(link->key);
      if ((kByCapacity ? keys.capacity() : keys.size()) > 200'000) break;
    }
  }
};
SLOTS_TARGET("ring/until-size", SamplesRing<false>);
SLOTS_TARGET("ring/until-capacity", SamplesRing<true>);

char global_bytes[1 << 16];

enum class Wild : uint8_t { kNothing, kFill, kCopy, kSource, kPool, kGlobal };

template <Wild kWhat, bool kInRecovery>
struct RunsOff : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    if (is_recovery != kInRecovery) return;
    const volatile size_t far = size_t{1} << 36;
    const volatile size_t wrapped = -size_t{4};
    char* volatile buffer = global_bytes;
    char* volatile block = new char[sizeof(global_bytes)];
    std::memset(block, 1, kWhat == Wild::kFill ? far : sizeof(global_bytes));
    std::memmove(buffer, block, kWhat == Wild::kCopy ? wrapped : sizeof(global_bytes));
    if (kWhat == Wild::kSource) std::memcpy(slots, block, far >> 18);
    if (kWhat == Wild::kPool) std::memset(slots, 0, wrapped);
    if (kWhat == Wild::kGlobal) std::memset(buffer, 1, far >> 18);
    delete[] block;
  }
};
#define RUNS_OFF(name, what)                       \
  using what##Logged = RunsOff<Wild::what, false>; \
  using what##Quick = RunsOff<Wild::what, true>;   \
  SLOTS_TARGET(name "/logged", what##Logged);      \
  SLOTS_TARGET(name "/quick", what##Quick)
RUNS_OFF("fits", kNothing);
RUNS_OFF("fill", kFill);
RUNS_OFF("copy", kCopy);
RUNS_OFF("source", kSource);
RUNS_OFF("pool", kPool);
RUNS_OFF("global", kGlobal);

void* volatile early_block = std::malloc(32);

template <bool kIsBroken>
struct FreesEarlyBlock : Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) {
    for (int count = kIsBroken ? 2 : 1; count > 0; --count) std::free(early_block);
  }
};
TWINS("frees-early-block", FreesEarlyBlock);

void Touch(size_t bytes) {
  auto* block = static_cast<volatile char*>(std::malloc(bytes));
  for (size_t offset = 0; offset < bytes; offset += 4096) block[offset] = 1;
}

struct GreedyCall : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    Touch(1024 * kMebibyte);
    Plainly::Set(slot, value);
  }
};
SLOTS_TARGET("greedy-call", GreedyCall);

struct ModestCalls : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    Touch(kMebibyte);
    Plainly::Set(slot, value);
  }
};
SLOTS_TARGET("modest-calls", ModestCalls);

struct OddLabels : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    CRASHLINE_SITE(" outer ", _mm_clflush(&slot));
    CRASHLINE_SITE("two\nlines\r", _mm_clflush(&slot));
    CRASHLINE_SITE("\"quoted\\n\"", _mm_clflush(&slot));
  }
};
SLOTS_TARGET("odd-labels", OddLabels);

}  // namespace
