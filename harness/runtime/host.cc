#include "harness/runtime/host.h"

#include <cpuid.h>
#include <immintrin.h>

namespace crashline::harness {
namespace {

// Static constructors run on one thread, before any other starts.
int static_constructor_depth = 0;
bool static_constructor_is_calling = false;

Host* chosen_host = nullptr;

unsigned ExtendedFeatures() {
  unsigned features = 0;
  unsigned unused = 0;
  __get_cpuid_count(7, 0, &unused, &features, &unused, &unused);
  return features;
}

[[gnu::target("clwb,clflushopt")]] void Execute(Instruction instruction, void* address) {
  static const unsigned kFeatures = ExtendedFeatures();
  if (instruction == Instruction::kSfence) {
    _mm_sfence();
  } else if (instruction == Instruction::kMfence) {
    _mm_mfence();
  } else if (instruction == Instruction::kClwb && (kFeatures & bit_CLWB) != 0) {
    _mm_clwb(address);
  } else if (instruction != Instruction::kClflush && (kFeatures & bit_CLFLUSHOPT) != 0) {
    _mm_clflushopt(address);
  } else {
    _mm_clflush(address);
  }
}

}  // namespace

Host& Host::Get() {
  static auto* const kPlain = new Host;
  return chosen_host != nullptr ? *chosen_host : *kPlain;
}

void Host::Set(Host* host) { chosen_host = host; }

const Place*& Host::Site() {
  static thread_local const Place* site = nullptr;
  return site;
}

void Host::Persist(Instruction instruction, uintptr_t address, const Place* /*place*/) const {
  Execute(instruction, reinterpret_cast<void*>(address));
}

bool IsInStaticConstructor() { return static_constructor_depth > 0; }
bool IsStaticConstructorCalling() { return static_constructor_is_calling; }

void SetStaticConstructorCalling(bool calling) {
  if (static_constructor_depth > 0) static_constructor_is_calling = calling;
}

extern "C" {

void crashline_rt_static_constructor(uint64_t begins) {
  static_constructor_depth += begins != 0 ? 1 : -1;
  static_constructor_is_calling = false;
}

}  // extern "C"

}  // namespace crashline::harness
