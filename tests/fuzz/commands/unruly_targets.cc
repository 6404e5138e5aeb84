// Targets that run long, run wild, or take much memory, each beside a harmless twin.

#include <alloca.h>

#include <cstring>
#include <deque>
#include <list>
#include <vector>

#include "../../harness/targets/slots.h"

namespace {

constexpr size_t kMebibyte = size_t{1} << 20;

void LoseStack() { *static_cast<volatile uint64_t*>(alloca(uint64_t{1} << 45)) = 1; }

struct DiesInCall : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    *static_cast<volatile uint64_t*>(alloca((uint64_t{1} << 45) + value)) = value;
    Plainly::Set(slot, value);
  }
};
SLOTS_TARGET("dies-in-call", DiesInCall);

struct DiesInCreate : Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) {
    void (*volatile lose)() = LoseStack;
    lose();
  }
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

// Deleting takes long. The broken one also forgets to flush its third key.
template <bool kIsBroken>
struct SlowToDelete : Plainly {
  void Start(Slot* slots, bool /*is_recovery*/) { first = slots; }
  void Set(Slot& slot, uint64_t value) const {
    const volatile uint64_t* word = &slot.words[1];
    for (uint64_t lap = 0; value == 0 && lap < 2'000'000 + *word;) ++lap;
    slot.words[0] = value;
    if (!kIsBroken || &slot != first + 3) _mm_clflush(&slot);
  }
  Slot* first = nullptr;
};
TWINS("slow-to-delete", SlowToDelete);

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

char buffer[1 << 16];

enum class Wild : uint8_t { kNothing, kFill, kCopy, kSource, kPool, kGlobal };

template <Wild kWhat, bool kInRecovery>
struct RunsOff : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    if (is_recovery != kInRecovery) return;
    const volatile size_t far = size_t{1} << 36;
    const volatile size_t wrapped = -size_t{4};
    char* volatile block = new char[sizeof(buffer)];
    std::memset(block, 1, kWhat == Wild::kFill ? far : sizeof(buffer));
    std::memmove(buffer, block, kWhat == Wild::kCopy ? wrapped : sizeof(buffer));
    if (kWhat == Wild::kSource) std::memcpy(block = new char[far >> 8], buffer, far >> 8);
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
