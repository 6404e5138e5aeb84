// The library's generators, which give what glibc's do, and entropy, which is
// the same in every run but differs from era to era.

#include <sys/random.h>
#include <unistd.h>
#include <x86intrin.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <random>

#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/library_data.h"
#include "harness/runtime/libc/system_calls.h"

extern "C" uint64_t crashline_rt_sample;

namespace crashline::harness {
namespace {

// random()'s whole state. Its first word gives its size and position.
using Table = std::array<int32_t, 64>;
using Rand48State = std::array<uint16_t, 3>;

// As the constructors left them.
struct {
  int32_t* own_table = nullptr;  // If they gave one to initstate.
  Table table = {};
  uint64_t rand48 = 0;
} native;

size_t WordsOf(int32_t first_word) {
  constexpr size_t kWordsByType[] = {2, 8, 16, 32, 64};
  return kWordsByType[static_cast<uint32_t>(first_word) % std::size(kWordsByType)];
}

// glibc's generator, on a copy of a table.
class Generator {
 public:
  Generator() { initstate_r(1, Bytes(spare_.data()), sizeof(spare_), &data_); }

  bool Read(const int32_t* table) {
    for (size_t i = 0; i < WordsOf(*table); ++i) copy_[i] = Peek(table + i);
    return setstate_r(Bytes(copy_.data()), &data_) == 0;
  }
  bool Create(unsigned seed, size_t bytes) {
    return initstate_r(seed, Bytes(copy_.data()), std::min(bytes, sizeof(copy_)), &data_) == 0;
  }
  void Write(int32_t* table) {
    // Leaving a table puts the position in it.
    setstate_r(Bytes(spare_.data()), &data_);
    for (size_t i = 0; i < WordsOf(copy_[0]); ++i) {
      if (Peek(table + i) != copy_[i]) Store(table + i, copy_[i]);
    }
    PublishStores();
  }
  random_data* data() { return &data_; }

 private:
  static char* Bytes(int32_t* words) { return reinterpret_cast<char*>(words); }

  random_data data_ = {};
  std::array<int32_t, 2> spare_ = {};
  Table copy_ = {};
};

// glibc takes a lock here, so each call is a fence, and one step.
int32_t* LockTable() {
  LibraryData& library = LibraryData::Get();
  LockedLoad(&library.random_lock);
  Here().threads.NoteUnseenStep();
  if (library.random_table != nullptr) return library.random_table;
  for (size_t i = 0; i < std::size(library.first_random_table); ++i)
    Store(library.first_random_table + i, native.table[i]);
  Store(&library.random_table,
        native.own_table != nullptr ? native.own_table : library.first_random_table);
  PublishStores();
  return library.random_table;
}

template <typename Use>
void WithGenerator(Use use) {
  int32_t* table = LockTable();
  Generator generator;
  generator.Read(table);
  use(generator.data());
  generator.Write(table);
}

int64_t Random() {
  int32_t number = 0;
  WithGenerator([&](random_data* data) { random_r(data, &number); });
  NoteInput(number);
  return number;
}

void Srandom(unsigned seed) {
  WithGenerator([seed](random_data* data) { srandom_r(seed, data); });
}

int32_t* SwitchTable(int32_t* old_table, Generator& generator, int32_t* table) {
  Store(&LibraryData::Get().random_table, table);
  generator.Write(table);
  NoteInput(AddressOf(old_table));
  return old_table;
}

int32_t* Initstate(unsigned seed, int32_t* table, size_t bytes) {
  int32_t* old_table = LockTable();
  Generator generator;
  return generator.Create(seed, bytes) ? SwitchTable(old_table, generator, table) : nullptr;
}

int32_t* Setstate(int32_t* table) {
  int32_t* old_table = LockTable();
  Generator generator;
  return generator.Read(table) ? SwitchTable(old_table, generator, table) : nullptr;
}

int RandR(unsigned* state) {
  unsigned copy = Load(state);
  const int number = rand_r(&copy);
  Store(state, copy);
  return number;
}

uint64_t Pack(const uint16_t* state) {
  return state[0] | uint64_t{state[1]} << 16 | uint64_t{state[2]} << 32;
}

Rand48State Unpack(uint64_t bits) {
  return {static_cast<uint16_t>(bits), static_cast<uint16_t>(bits >> 16),
          static_cast<uint16_t>(bits >> 32)};
}

// This family takes no lock.
Rand48State LoadRand48() { return Unpack(Load(&LibraryData::Get().rand48_change) ^ native.rand48); }
void StoreRand48(uint64_t bits) { Store(&LibraryData::Get().rand48_change, bits ^ native.rand48); }

template <auto kNext>
auto Rand48() {
  Rand48State state = LoadRand48();
  const auto number = kNext(state.data());
  StoreRand48(Pack(state.data()));
  return number;
}

void Srand48(uint32_t seed) { StoreRand48(uint64_t{seed} << 16 | 0x330e); }

uint16_t* Seed48(const Rand48State* seed) {
  uint16_t* before = LibraryData::Get().rand48_before_seeding;
  Store(reinterpret_cast<Rand48State*>(before), LoadRand48());
  StoreRand48(Pack(Load(seed).data()));
  return before;
}

int Getentropy(uint8_t* bytes, size_t size) {
  if (RunsOnHost()) return getentropy(bytes, size);
  if (size > 256) return FailWith(EIO);
  return Getrandom(bytes, size, 0) < 0 ? -1 : 0;
}

void Arc4randomBuf(uint8_t* bytes, size_t size) {
  for (size_t done = 0; done < size;)
    done += std::max<int64_t>(Getrandom(bytes + done, size - done, 0), 0);
}

uint32_t Arc4random() {
  uint32_t number = 0;
  if (!RunsOnHost()) return static_cast<uint32_t>(Entropy());
  Arc4randomBuf(reinterpret_cast<uint8_t*>(&number), sizeof(number));
  return number;
}

uint32_t Arc4randomUniform(uint32_t bound) {
  if (bound < 2) return 0;
  while (true) {
    // The lowest numbers would make some results likelier.
    if (const uint32_t number = Arc4random(); number >= -bound % bound) return number % bound;
  }
}

uint32_t DeviceValue(std::random_device* device) {
  return RunsOnHost() ? (*device)() : static_cast<uint32_t>(Entropy());
}

double DeviceEntropy() { return 32; }

}  // namespace

uint64_t Entropy() {
  Surroundings& world = World();
  const uint64_t draw = (static_cast<uint64_t>(world.era) << 40) + ++world.entropy_drawn;
  const uint64_t number = Mix(draw * kGoldenRatio);
  NoteInput(number);
  return number;
}

int64_t Getrandom(uint8_t* bytes, size_t size, unsigned flags) {
  if (RunsOnHost()) return getrandom(bytes, size, flags);
  constexpr unsigned kInsecure = 4;
  constexpr unsigned kContrary = GRND_RANDOM | kInsecure;
  if ((flags & ~(GRND_NONBLOCK | kContrary)) != 0 || (flags & kContrary) == kContrary)
    return FailWith(EINVAL);
  for (size_t i = 0; i < size; ++i) Put(bytes + i, static_cast<uint8_t>(Entropy()));
  return static_cast<int64_t>(size);
}

void KeepNativeGenerators() {
  static bool is_kept = false;
  if (std::exchange(is_kept, true)) return;
  // The library shows its state only when it is given another.
  std::array<int32_t, 2> spare = {};
  char* in_use = initstate(1, reinterpret_cast<char*>(spare.data()), sizeof(spare));
  auto* table = reinterpret_cast<int32_t*>(in_use);
  std::copy_n(table, WordsOf(*table), native.table.begin());
  if (Globals().Contains(AddressOf(table)) || kVolatile.Contains(AddressOf(table)))
    native.own_table = table;
  setstate(in_use);

  Rand48State state = {};
  native.rand48 = Pack(seed48(state.data()));
  state = Unpack(native.rand48);
  seed48(state.data());
}

StandIns RandomStandIns() {
  return {{"rand", Random},
          {"random", Random},
          {"srand", Srandom},
          {"srandom", Srandom},
          {"initstate", Initstate},
          {"setstate", Setstate},
          {"rand_r", RandR},
          {"drand48", Rand48<erand48>},
          {"lrand48", Rand48<nrand48>},
          {"mrand48", Rand48<jrand48>},
          {"srand48", Srand48},
          {"seed48", Seed48},
          Everywhere("getrandom", Getrandom),
          Everywhere("getentropy", Getentropy),
          Everywhere("arc4random", Arc4random),
          Everywhere("arc4random_buf", Arc4randomBuf),
          Everywhere("arc4random_uniform", Arc4randomUniform),
          Everywhere("_ZNSt13random_device9_M_getvalEv", DeviceValue),
          {"_ZNSt13random_device7_M_initERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE",
           Succeed},
          {"_ZNSt13random_device7_M_finiEv", Succeed},
          {"_ZNKSt13random_device13_M_getentropyEv", DeviceEntropy}};
}

extern "C" uint64_t crashline_rt_random() {
  return crashline_rt_sample = RunsOnHost() ? Mix(__rdtsc()) : Entropy();
}

}  // namespace crashline::harness
