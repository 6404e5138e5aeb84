// The data that the LLVM pass emits and the runtime reads.

#ifndef CRASHLINE_SHADOW_PM_ABI_H_
#define CRASHLINE_SHADOW_PM_ABI_H_

#include <cstddef>
#include <cstdint>

namespace crashline {

inline constexpr size_t kLineShift = 6;
inline constexpr size_t kLineBytes = size_t{1} << kLineShift;
inline constexpr size_t kWordBytes = 8;

constexpr uintptr_t LineOf(uintptr_t address) { return address & ~(kLineBytes - 1); }

enum class Instruction : uint8_t {
  kClflush,
  kClflushopt,
  kClwb,
  kSfence,
  kMfence,
  kSync,   // Of files on a disk. It counts as a fence.
  kPsync,  // An sfence that waits, under a model in which x86's own only orders.
};

constexpr bool IsFence(Instruction instruction) { return instruction >= Instruction::kSfence; }

constexpr const char* NameOf(Instruction instruction) {
  constexpr const char* kNames[] = {"clflush", "clflushopt", "clwb", "sfence",
                                    "mfence",  "sync",       "psync"};
  return kNames[static_cast<int>(instruction)];
}

enum class WriteKind : uint8_t {
  kPlain,
  kNonTemporal,
  kLocked,
  kAtomic,  // A plain store of 16 bytes that cannot tear.
  // To the processor these are plain too.
  kMovable,  // Neither atomic nor volatile, so a compiler may split it and move it.
  kRelease,  // No compiler moves an earlier store past it.
};

// Added to the WriteKind in a hook: the write only counts the laps of a wait.
inline constexpr uint64_t kIsTally = 0x100;

// The pass defines this symbol in a module that may make non-temporal stores.
inline constexpr char kStreamsSymbol[] = "crashline_rt_streams";

enum class PlaceKind : uint32_t {
  kAccess,       // A load, a store or a loop.
  kSite,         // A flush or fence, a call of a helper that has one, or a label.
  kInHelper,     // A flush, fence or call that belongs to its function's caller.
  kCall,         // A call of code that this module cannot see.
  kFunction,     // The entry of one of the user's functions.
  kHelperEntry,  // Tells other modules that the function `name` is a helper.
};

// The bits of Place::reached.
inline constexpr uint32_t kHasRun = 1;
inline constexpr uint32_t kFlushedInPool = 2;
inline constexpr uint32_t kFlushedOutsidePool = 4;

// A place in the target's source. The pass emits one for each hook.
struct Place {
  const char* file = nullptr;
  const char* function = nullptr;
  // A site's label, a call's callee or a refusal's reason; else empty.
  const char* name = nullptr;
  const char* module = nullptr;  // The source file that the compiler was given.
  uint32_t line = 0;
  uint32_t key = 0;  // A hash of the place that, unlike its address, is stable.
  PlaceKind kind = PlaceKind::kAccess;
  uint32_t reached = 0;  // Of a function or a site: set once it has run.
  // The runtime's caches, zero at first.
  void* callee = nullptr;
  uint32_t callee_kind = 0;
  uint32_t site = 0;  // One more than the index in the table of sites.
  // Of a load or store, a line for each field that it touches: its offset in the access, its
  // size and its name, with a space between. Null if the module has no debug information on types.
  const char* fields = nullptr;
  // In a system header or an operator new; see Thread::UserPlace.
  bool is_in_library = false;
  // The line of the same file from which its function was inlined, or 0.
  uint32_t via = 0;
};

struct GlobalVariable {
  void* address;
  size_t size;
};

// An instrumented function and its copy without hooks.
struct NativeTwin {
  void* instrumented;
  void* native;
};

// What crashline_rt_loop is told of a loop; see pass/loops.cc.
enum class LoopEvent : uint8_t { kLap, kValue, kExit };

// The flag for crashline_rt_frame and crashline_rt_rehash; see pass/live_values.cc.
inline constexpr char kRehashesSymbol[] = "crashline_rt_rehashes";
// One argument holds a point's number times this, plus the number of words that follow.
inline constexpr uint64_t kRehashedWordsLimit = 32;

// Each load runs inline: `if (--fuel < 0 || watch[WatchIndex(address)]) hook`.
struct FastPath {
  int64_t fuel;
  const uint8_t* watch;
};

inline constexpr size_t kWatchEntries = size_t{1} << 16;

constexpr size_t WatchIndex(uintptr_t address) { return (address >> kLineShift) % kWatchEntries; }

}  // namespace crashline

#endif  // CRASHLINE_SHADOW_PM_ABI_H_
