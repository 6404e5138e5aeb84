// A heap that is the pool: where its blocks lie, when they are free, and what stays volatile.
// A target whose name ends in /broken must fail, and any other must pass.

#include <malloc.h>

#include <memory_resource>
#include <vector>

#include "slots.h"

namespace {

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define TWINS_WITH(name, How, sound, broken)                                                 \
  CRASHLINE_TARGET(name, Slots<How<false>>, crashline::SetSpec, crashline::Options().sound); \
  CRASHLINE_TARGET(name "/broken", Slots<How<true>>, crashline::SetSpec,                     \
                   crashline::Options().broken)
#define HEAP_TWINS(name, How) TWINS_WITH("heap/" name, How, HeapIsPool(), HeapIsPool())
// NOLINTEND(bugprone-macro-parentheses)

using Word = volatile uint64_t;

Word* BlockOf(const Slot& slot, int index = 0) {
  return reinterpret_cast<Word*>(slot.words[index]);
}
Word* NewWords(size_t count) { return static_cast<Word*>(std::calloc(count, sizeof(Word))); }
void Flush(const volatile void* address) { _mm_clflush(const_cast<const void*>(address)); }
void Free(Word* block) { std::free(const_cast<uint64_t*>(block)); }
void Publish(Slot& slot, Word* block) { Plainly::Set(slot, reinterpret_cast<uintptr_t>(block)); }

// The broken twin takes two words of a block to share a line, which one offset in four belies.
template <int kFlushed, int kUsed, bool kBroken>
struct Straddling : Plainly {
  static bool Get(const Slot& slot) {
    return BlockOf(slot) != nullptr && BlockOf(slot)[kUsed] != 0;
  }
  static void Set(Slot& slot, uint64_t value) {
    Word* block = NewWords(8);
    block[kUsed] = value;
    Flush(&block[kBroken ? kFlushed : kUsed]);
    Publish(slot, block);
  }
};
template <bool kBroken>
using StraddlingEarly = Straddling<1, 2, kBroken>;
template <bool kBroken>
using StraddlingLate = Straddling<5, 6, kBroken>;
HEAP_TWINS("straddles-early", StraddlingEarly);
HEAP_TWINS("straddles-late", StraddlingLate);

template <bool kBroken>
struct StraddlingInCreate : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    if (is_recovery) return Require(BlockOf(slots[0])[3] == 1);
    Word* block = NewWords(4);
    block[3] = 1;
    Flush(&block[kBroken ? 0 : 3]);
    Publish(slots[0], block);
  }
};
HEAP_TWINS("straddles-in-create", StraddlingInCreate);

// The broken twin leaves a null link to the allocator. A block that a recovery gets may lie where
// one did that came after the crash, and must still be zeroed if it is from calloc.
template <bool kBroken>
struct Fresh : Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) {
    Word* zeroed = NewWords(32);
    for (int index = 0; index < 32; ++index) Require(zeroed[index] == 0);
  }
  static bool Get(const Slot& slot) {
    Word* block = BlockOf(slot);
    while (block != nullptr && block[1] != 0) block = reinterpret_cast<Word*>(block[1]);
    return block != nullptr && block[0] != 0;
  }
  static void Set(Slot& slot, uint64_t value) {
    auto* block = static_cast<Word*>(std::malloc(2 * sizeof(Word)));
    block[0] = value;
    if (!kBroken) block[1] = 0;
    Flush(block);
    Publish(slot, block);
  }
};
HEAP_TWINS("fresh", Fresh);
CRASHLINE_TARGET("heap/zeroed", Slots<Fresh<true>>, crashline::SetSpec,
                 crashline::Options().HeapIsPool().ZeroedHeap());

// A volatile block is no different.
template <bool kBroken>
struct FreshInRecovery : Plainly {
  static void Start(Slot* /*slots*/, bool is_recovery) {
    Word* block = kBroken ? static_cast<Word*>(std::malloc(4096)) : NewWords(512);
    Require(!is_recovery || block[511] == 0);
  }
};
TWINS_WITH("heap/fresh-volatile", FreshInRecovery, PoolSize(1 << 20), PoolSize(1 << 20));

// Each value is a new block. The broken twin frees the old one while a crash can bring it back.
template <typename Heap, bool kBroken>
struct Replacing : Plainly {
  static bool Get(const Slot& slot) { return BlockOf(slot) != nullptr && *BlockOf(slot) != 0; }
  static void Set(Slot& slot, uint64_t value) {
    Word* old = BlockOf(slot);
    Word* block = Heap::Allocate();
    *block = value;
    Flush(block);
    slot.words[0] = reinterpret_cast<uintptr_t>(block);
    asm volatile("clwb %0" : "+m"(slot));
    if (!kBroken) _mm_sfence();
    if (old != nullptr) Heap::Release(old);
    _mm_sfence();
    // Neither of these uses it.
    Flush(old != nullptr ? old : block);
    __builtin_prefetch(const_cast<uint64_t*>(old));
  }
};

struct WithNew {
  static Word* Allocate() { return new uint64_t[1]; }
  static void Release(const Word* block) { delete[] block; }
};
struct WithRealloc {
  static Word* Allocate() { return NewWords(1); }
  static void Release(Word* block) {
    void* volatile moved = std::realloc(const_cast<uint64_t*>(block), 100);
    Require(malloc_usable_size(moved) >= 100);
    std::free(moved);
  }
};
struct WithResource {
  static Word* Allocate() {
    return static_cast<Word*>(std::pmr::new_delete_resource()->allocate(8));
  }
  static void Release(Word* block) {
    std::pmr::new_delete_resource()->deallocate(const_cast<uint64_t*>(block), 8);
  }
};
template <bool kBroken>
using Deleting = Replacing<WithNew, kBroken>;
template <bool kBroken>
using Reallocating = Replacing<WithRealloc, kBroken>;
template <bool kBroken>
using Deallocating = Replacing<WithResource, kBroken>;
HEAP_TWINS("delete", Deleting);
HEAP_TWINS("realloc", Reallocating);
HEAP_TWINS("resource", Deallocating);
CRASHLINE_TARGET("heap/frees-ignored", Slots<Deleting<true>>, crashline::SetSpec,
                 crashline::Options().HeapIsPool().IgnoreFrees());

// Only recovery touches the block, far from its start.
template <bool kBroken>
struct FreedInCreate : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    constexpr size_t kWords = 1 << 20;
    if (is_recovery) return static_cast<void>(BlockOf(slots[0])[kWords - 1] = 1);
    Word* first = NewWords(kWords);
    Word* second = NewWords(kWords);
    Publish(slots[0], first);
    Publish(slots[0], second);
    Free(kBroken ? second : first);
  }
};
HEAP_TWINS("freed-in-create", FreedInCreate);

template <bool kBroken>
struct FreeingTwice : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    Word* volatile block = NewWords(1);
    Free(block);
    if (kBroken) Free(block);
    Plainly::Set(slot, value);
  }
};
TWINS("heap/volatile-twice", FreeingTwice);

template <bool kBroken>
struct FreeingTheMiddle : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    Word* volatile block = NewWords(4);
    Free(block + (kBroken ? 2 : 0));
    Plainly::Set(slot, value);
  }
};
HEAP_TWINS("middle", FreeingTheMiddle);

// Each call first peeks at a block that the lock's holder may replace.
template <bool kUnused>
struct Peeking : Plainly {
  void Lock() {
    if (Word* block = hint.load()) static_cast<void>(*block + 0);
    mutex.lock();
    Free(hint.exchange(NewWords(1)));
  }

  std::atomic<Word*> hint = nullptr;
};
TWINS_WITH("heap/optimistic", Peeking, HeapIsPool().OptimisticReads(), HeapIsPool());

// The broken twin expects volatile memory to outlast a crash.
template <bool kBroken>
struct Volatile : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    if (is_recovery) {
      for (int index = 0; index < 4; ++index)
        Require(*BlockOf(slots[0], index) == static_cast<uint64_t>(index == 0 || kBroken));
      return;
    }
    const crashline::VolatileHeap scope;
    Word* blocks[4] = {nullptr, NewWords(1)};
    const crashline::UsualHeap inner;
    blocks[0] = NewWords(1);
    blocks[2] = crashline::NewVolatile<uint64_t>();
    blocks[3] = (new std::vector<uint64_t, crashline::VolatileAllocator<uint64_t>>(1))->data();
    for (int index = 0; index < 4; ++index) {
      *blocks[index] = 1;
      Flush(blocks[index]);
      slots[0].words[index] = reinterpret_cast<uintptr_t>(blocks[index]);
    }
    Flush(slots);
  }
};
HEAP_TWINS("volatile", Volatile);

// Bit 1 is the lock, bit 0 must last, and the rest count how often it was released.
struct VersionLock : Plainly {
  void Start(Slot* slots, bool is_recovery) {
    word = &slots[0].words[0];
    if (is_recovery) return Require(*word % 2 == 1);
    Plainly::Set(slots[0], 1);
  }
  void Lock() { TakeVersionLock(); }
  void TakeVersionLock() const {
    uint64_t seen = 0;
    do {
      seen = __atomic_load_n(word, __ATOMIC_ACQUIRE) & ~uint64_t{2};
    } while (!__sync_bool_compare_and_swap(word, seen, seen + 2));
  }
  void Unlock() const { __atomic_store_n(word, *word + 2, __ATOMIC_RELEASE); }

  uint64_t* word = nullptr;
};
template <bool kUnused>
using Versioned = VersionLock;
// The broken twin names the wrong bit.
TWINS_WITH("heap/lock-by-function", Versioned, ResetLocksTakenIn("TakeVersionLock", 2),
           ResetLocksTakenIn("TakeVersionLock", 4));
CRASHLINE_TARGET("misnamed-lock", Slots<VersionLock>, crashline::SetSpec,
                 crashline::Options().ResetLocksTakenIn("VersionLock::Lock"));

// A byte that is free at 1, which only Create names. The broken twin names its neighbour.
template <bool kBroken>
struct NamedByte : Plainly {
  void Start(Slot* slots, bool is_recovery) {
    byte = reinterpret_cast<uint8_t*>(slots) + 3;
    if (is_recovery) return;
    *byte = 1;
    crashline::ResetAtCrash(kBroken ? byte + 1 : byte, 1, 0xff, 1);
    Flush(byte);
  }
  void Lock() const {
    while (__atomic_exchange_n(byte, 0, __ATOMIC_ACQUIRE) == 0) _mm_pause();
    Flush(byte);
  }
  void Unlock() const { __atomic_store_n(byte, 1, __ATOMIC_RELEASE); }

  uint8_t* byte = nullptr;
};
TWINS("heap/lock-by-address", NamedByte);

}  // namespace
