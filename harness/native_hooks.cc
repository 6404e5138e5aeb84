#include "harness/native_hooks.h"

#include <cpuid.h>
#include <immintrin.h>

#include "harness/chooser.h"

namespace crashline::harness {
namespace {

const Treatments* treatments = nullptr;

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

void SetNativePlacement(const Placement& placement) {
  delete treatments;
  treatments = placement.empty() ? nullptr : new Treatments(placement);
}

bool IsTreatedNatively(const Place& site) {
  return treatments != nullptr && treatments->Of(site) != Treatment::kAsWritten;
}

const Place*& NativeSite() {
  static thread_local const Place* site = nullptr;
  return site;
}

int& NativeThreadIndex() {
  static thread_local int index = kMainThread;
  return index;
}

void PersistNatively(Instruction instruction, uintptr_t address, const Place* place) {
  const auto execute = [address](Instruction treated) {
    Execute(treated, reinterpret_cast<void*>(address));
  };
  treatments == nullptr
      ? execute(instruction)
      : treatments->Apply(NativeSite() != nullptr ? *NativeSite() : *place, instruction, execute);
}

}  // namespace crashline::harness
