// Targets whose one call runs a short program of its own for each key, over a few shared words.

#include <crashline/crashline.h>
#include <immintrin.h>
#include <sched.h>

#include <atomic>
#include <cerrno>
#include <mutex>
#include <vector>

uint64_t random_structure_seed = 0;

namespace {

using crashline::Call;
using crashline::Result;

struct AnythingSpec {
  using State = uint64_t;

  static std::vector<crashline::Operation> Operations() {
    return {{"run", crashline::Argument::kKey, crashline::Argument::kNone}};
  }
  static Result Apply(const Call& /*call*/, State& /*state*/) { return {}; }
  static std::vector<Call> Probe(const std::vector<uint64_t>& /*keys*/) { return {}; }
};

std::atomic<uint64_t> volatile_word;
std::mutex mutex;
std::atomic<bool> is_locked;

// The pool's address is fixed, and asking for it would be one more step.
constexpr uintptr_t kPool = 0x2000'0000'0000;

std::atomic<uint64_t>* Word(uint64_t choice) {
  const uint64_t index = choice % 4;
  // The first two share a line.
  return index == 3
             ? &volatile_word
             : reinterpret_cast<std::atomic<uint64_t>*>(kPool + (index == 2 ? 64 : 8 * index));
}

// Returns what the instruction read, or 0.
uint64_t Execute(uint64_t code, uint64_t value, bool is_first) {
  std::atomic<uint64_t>* word = Word(code >> 8);
  switch (code % 21) {
    case 0:
    case 1:
      return word->load(std::memory_order_relaxed);
    case 2:  // Another place in the source.
      return word->load(std::memory_order_acquire) + 1;
    case 3:
      return __atomic_load_n(reinterpret_cast<uint8_t*>(word) + 1, __ATOMIC_RELAXED);
    case 4:
    case 5:
    case 6:
      return word->store(value, std::memory_order_relaxed), 0;
    case 7:
      return word->store(0, std::memory_order_relaxed), 0;
    case 8:
      return __atomic_store_n(reinterpret_cast<uint8_t*>(word) + 1, 1, __ATOMIC_RELAXED), 0;
    case 9: {
      uint64_t seen = 0;
      return word->compare_exchange_strong(seen, value), seen;
    }
    case 10:
    case 11:
      return _mm_clflush(word), 0;
    case 12:
      asm volatile("clwb %0" : "+m"(*word));
      return 0;
    case 13:
      return _mm_sfence(), 0;
    case 14:
      return _mm_mfence(), 0;
    case 15:
      return _mm_stream_si32(reinterpret_cast<int*>(word), static_cast<int>(value)), 0;
    case 16:
      *reinterpret_cast<volatile __m128i*>(Word(0)) = _mm_set1_epi64x(static_cast<int64_t>(code));
      return 0;
    case 17: {
      const std::lock_guard lock(mutex);
      return word->store(value, std::memory_order_relaxed), 0;
    }
    case 18:
      if (!is_first) _mm_mfence();  // A real allocator drains the buffer.
      return reinterpret_cast<uintptr_t>(crashline::Pool().Allocate(1)) % 256;
    case 19: {
      while (is_locked.exchange(true)) {
      }
      word->store(value, std::memory_order_relaxed);
      return is_locked.store(false, std::memory_order_release), 0;
    }
    default:
      return word->load(std::memory_order_relaxed) == 0 ? sched_yield() : 1;
  }
}

uint64_t Next(uint64_t random) { return random * 6364136223846793005 + 1442695040888963407; }

uint64_t Peek(uint64_t choice) { return Word(choice)->load(std::memory_order_relaxed); }

// Each of these forgets what it read, but leaves it where the caller will find it.
[[gnu::noinline]] void PeekInto(uint64_t choice, uint64_t* result) {
  *result = Peek(choice) % 2;
  Peek(choice + 1);
}

[[gnu::noinline]] void PeekIntoErrno(uint64_t choice) {
  errno = static_cast<int>(Peek(choice) % 2);
  Peek(choice + 1);
}

[[gnu::noinline]] uint64_t PeekThroughStack(uint64_t choice) {
  uint64_t result = 0;
  PeekInto(choice, &result);
  return result;
}

// It returns what it read, and the specification allows all.
class RandomPrograms {
 public:
  void Create() {}
  void Recover() {}

  static Result Invoke(const Call& call) {
    uint64_t random = call.args[0];
    uint64_t read = 0;
    for (uint64_t index = 0; index <= call.args[0] % 256; ++index) {
      random = Next(random);
      // What it has read changes what it stores, and now and then what it does.
      const uint64_t code = (random >> 32) + static_cast<int>(read != 0 && random >> 62 == 0);
      if ((random >> 28) % 16 == 0) {
        code % 2 == 0 ? PeekIntoErrno(code >> 8) : void(read += PeekThroughStack(code >> 8));
        continue;
      }
      read = read * 1021 + Execute(code, 1 + (random >> 20) % 3 + read % 2, index == 0);
    }
    return Result::Number(2 * read + errno);
  }
};

CRASHLINE_TARGET("random-programs", RandomPrograms, AnythingSpec);

// Workloads use the keys 1 and 2, which turn the state and ask about it. The probe's key 0 allows
// all, and key 3 tells the state.
struct DialSpec {
  using State = uint64_t;

  static std::vector<crashline::Operation> Operations() { return AnythingSpec::Operations(); }
  static Result Apply(const Call& call, State& state) {
    if (call.args[0] == 1) state = (state + 1) % 3;
    if (call.args[0] == 0) return {};
    return call.args[0] == 3 ? Result::Number(state) : Result::Bool(state != 2);
  }
  static std::vector<Call> Probe(const std::vector<uint64_t>& /*keys*/) { return {Call()}; }
};

[[gnu::noinline]] void Turn(uint64_t choice) {
  for (uint64_t seen = Peek(choice); !Word(choice)->compare_exchange_strong(seen, (seen + 1) % 3);)
    seen = Peek(choice);
}

[[gnu::noinline]] uint64_t Step(uint64_t code, uint64_t value, uint64_t memory, bool is_first) {
  // Half of all steps are about one word, so that they meet.
  if ((code >> 12) % 2 == 0) code &= ~uint64_t{0x300};
  switch ((code >> 16) % 10) {
    case 0:
      return memory + PeekThroughStack(code >> 8);
    case 1:
      return PeekIntoErrno(code >> 8), memory;
    case 2:
      return Turn(code >> 8), memory;
    case 3:
      return Peek(code >> 8) + 2 * Peek((code >> 8) + 1);
    case 4:
    case 5:
      return Word(code >> 8)->store(value, std::memory_order_relaxed), memory;
    default:
      return memory + Execute(code, value, is_first) % 4;
  }
}

std::atomic<uint64_t> shown[2];

// The programs depend on random_structure_seed. Most show the probe what they remember, and most
// results allow all.
class RandomStructure {
 public:
  void Create() {}
  static void Recover() {
    if (random_structure_seed % 2 == 0) volatile_word.store(Peek(1) % 2, std::memory_order_relaxed);
  }

  static Result Invoke(const Call& call) {
    if (call.args[0] == 0) return Look();
    uint64_t random = Next(Next(random_structure_seed) * call.args[0]);
    const bool answers = random >> 62 == 0;
    const bool shows = (random >> 50) % 4 != 0;
    uint64_t memory = 0;
    for (uint64_t index = 0, length = 1 + (random >> 40) % 3; index < length; ++index) {
      random = Next(random);
      memory = Step(random >> 32, 1 + (memory + (random >> 20)) % 3, memory, index == 0);
    }
    if (shows) shown[call.args[0] % 2].store(2 * memory + errno, std::memory_order_relaxed);
    return answers && memory % 2 == 1 ? Result::Bool(random >> 61 != 0) : Result();
  }

 private:
  // It leaves a word of the pool unread.
  static Result Look() {
    uint64_t seen = 0;
    for (const uint64_t word : {Peek(0), Peek(1 + Peek(0) % 2), Peek(3), +shown[0], +shown[1]})
      seen = Next(seen + word);
    return Result::Number(seen >> 8);
  }
};

CRASHLINE_TARGET("random-structure", RandomStructure, DialSpec);

}  // namespace
