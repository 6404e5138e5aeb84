// The functions that the pass calls for accesses, flushes and sites. Outside a
// simulation they leave the program to run as it is written.

#include <cstdarg>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "harness/process/shortcuts.h"
#include "harness/runtime/callback.h"
#include "harness/runtime/host.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

template <typename Action>
bool Simulate(Action action) {
  Process* process = Process::current();
  if (process == nullptr) return false;
  InterruptForeignCode(*process);
  action(*process);
  ResumeForeignCode(*process);
  return true;
}

// These are not inlined, so that the shortcuts have no registers to save.
[[gnu::noinline]] void Load(uintptr_t address, size_t size, const Place* place) {
  Process* process = Process::current();
  if (process == nullptr) return static_cast<void>(crashline_rt_fast_path.fuel = INT64_MAX);
  if (!process->is_logged()) Shortcuts::Open(*process);
  Simulate([&](Process& /*process*/) { process->accesses.Load(address, size, place); });
}

[[gnu::noinline]] bool BeginWrite(uintptr_t address, size_t size, uint64_t flags,
                                  const Place* place) {
  Process* process = Process::current();
  if (process == nullptr) return false;
  if (!process->is_logged() && Shortcuts::Open(*process) &&
      (Shortcuts::StoreToStack(address, flags, place) ||
       Shortcuts::Store<1>(address, size, flags, place) ||
       Shortcuts::Store<2>(address, size, flags, place)))
    return false;
  InterruptForeignCode(*process);
  process->accesses.BeforeWrite(address, size, static_cast<WriteKind>(flags % kIsTally), place,
                                /*is_tally=*/flags >= kIsTally);
  return true;
}

[[gnu::noinline]] void Persist(Instruction instruction, uintptr_t address, const Place* place) {
  if (!Simulate([&](Process& process) { process.flushes.Persist(instruction, address, place); }))
    Host::Get().Persist(instruction, address, place);
}

[[gnu::noinline]] void ReplaceHostsSite(const Place* from, const Place* to) {
  if (Host::Site() == from) Host::Site() = to;
}

void ReplaceSite(const Place* from, const Place* to) {
  if (Process::current() == nullptr) return ReplaceHostsSite(from, to);
  const Place*& site = Here().threads.running().site;
  site = site == from ? to : site;
}

}  // namespace

extern "C" {

void crashline_rt_load(uintptr_t address, size_t size, const Place* place) {
  if (!Shortcuts::Load(address, size, place)) Load(address, size, place);
}

// A load that has no inline fast path.
void crashline_rt_read(uintptr_t address, size_t size, const Place* place) {
  --crashline_rt_fast_path.fuel;
  crashline_rt_load(address, size, place);
}

void crashline_rt_read_anywhere(const Place* place) {
  Simulate([&](Process& process) { process.accesses.LoadAnywhere(place); });
}

void crashline_rt_before_write(uintptr_t address, size_t size, uint64_t kind, const Place* place) {
  Process* process = Process::current();
  if (process == nullptr) return;
  InterruptForeignCode(*process);
  process->accesses.BeforeWrite(address, size, static_cast<WriteKind>(kind), place);
}

// The same, but it says whether crashline_rt_after_write must follow.
bool crashline_rt_write(uintptr_t address, size_t size, uint64_t flags, const Place* place) {
  return !Shortcuts::Store<1>(address, size, flags, place) &&
         BeginWrite(address, size, flags, place);
}

void crashline_rt_after_write() {
  Simulate([](Process& process) { process.accesses.AfterWrite(); });
}

void crashline_rt_copy(void* to, const void* from, size_t size, uint64_t kind, const Place* place) {
  const auto copy = [&](Process& process) {
    process.threads.running().place = place;
    CopyBytes(to, from, size, static_cast<WriteKind>(kind));
  };
  if (!Simulate(copy)) std::memmove(to, from, size);
}

void crashline_rt_fill(void* to, uint64_t byte, size_t size, uint64_t kind, const Place* place) {
  const auto fill = [&](Process& process) {
    process.threads.running().place = place;
    FillBytes(to, static_cast<int>(byte), size, static_cast<WriteKind>(kind));
  };
  if (!Simulate(fill)) std::memset(to, static_cast<int>(byte), size);
}

void crashline_rt_write_lanes(const uintptr_t* addresses, const uint8_t* values, size_t lanes,
                              size_t lane_bytes, uint64_t kind, const Place* place) {
  const auto write = [&](Process& process) {
    process.budget.Spend(static_cast<int64_t>(lanes));
    process.accesses.WriteLanes({addresses, lanes}, values, lane_bytes,
                                static_cast<WriteKind>(kind), place);
  };
  if (Simulate(write)) return;
  for (size_t lane = 0; lane < lanes; ++lane) {
    if (addresses[lane] != 0)
      std::memcpy(reinterpret_cast<void*>(addresses[lane]), values + lane * lane_bytes, lane_bytes);
  }
}

void crashline_rt_persist(uint64_t instruction, uintptr_t address, const Place* place) {
  const auto which = static_cast<Instruction>(instruction);
  if (!Shortcuts::Persist(which, address, place)) Persist(which, address, place);
}

void crashline_rt_barrier() {
  if (Process::current() != nullptr) Here().memory.ReleaseHeld();
}

void crashline_rt_stack_address() {
  if (Process::current() != nullptr) Here().NoteOwnAddress();
}

void crashline_rt_enter_library(const Place* place) {
  if (Process::current() != nullptr) Here().threads.running().caller = place;
}

void crashline_rt_enter_site(const Place* place) { ReplaceSite(nullptr, place); }

void crashline_rt_leave_site(const Place* place) { ReplaceSite(place, nullptr); }

void crashline_rt_loop(uintptr_t loop, uint64_t event, uint64_t value) {
  if (Process::current() != nullptr)
    Here().loops.NoteLoop(loop, static_cast<LoopEvent>(event), value);
}

void crashline_rt_lap(uintptr_t loop, uint64_t is_repeat) {
  if (Process::current() != nullptr) Here().waits.BeginLap(loop, is_repeat != 0);
}

uint64_t crashline_rt_frame() { return Here().traces.EnterFrame(); }

void crashline_rt_rehash(uint64_t frame, uint64_t point, ...) {
  va_list words;
  va_start(words, point);
  uint64_t hash = point;
  for (uint64_t left = point % kRehashedWordsLimit; left > 0; --left)
    hash = Mix(hash) + va_arg(words, uint64_t);
  va_end(words);
  Here().traces.Rehash(frame, hash);
}

void crashline_rt_refuse(const Place* place) {
  Simulate([&](Process& process) {
    process.threads.running().place = place;
    process.Refuse(place->name);
  });
}

}  // extern "C"

}  // namespace crashline::harness
