// Reading, copying and filling runs of bytes on a target's behalf; see support.h.

#include <algorithm>
#include <array>
#include <cstring>
#include <string>

#include "absl/strings/str_cat.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/support.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

// Up to this size, other threads may run between the words of a copy's read.
constexpr size_t kMaxStepwiseBytes = 256;

// Shared by all fibers, so nothing stays in it across a switch.
std::string& Scratch() {
  static auto* const kScratch = new std::string;
  return *kScratch;
}

// At most how many bytes the object at this address has from there on.
size_t RoomAt(uintptr_t address) {
  Process& process = Here();
  const auto up_to = [address](uintptr_t end) { return end - std::min(end, address); };
  if (kHeap.Contains(address) || kStaticHeap.Contains(address))
    return std::min(process.volatile_memory.BytesAfter(address), up_to(kHeap.end()));
  if (kPool.Contains(address)) return up_to(kPool.begin + process.options.pool_size);
  if (kPersistentHeap.Contains(address)) {
    if (process.heap.is_packed()) return up_to(kPersistentHeap.begin + Metadata::Get().heap_used);
    const HeapBlocks::Block* block = process.heap.Find(address);
    return block == nullptr ? 0 : up_to(block->begin + block->bytes);
  }
  if (kStacks.Contains(address)) return kStackBytes - (address - kStacks.begin) % kStackBytes;
  for (const auto& [area, name] : kPersistentAreas) {
    if (area.Contains(address)) return up_to(area.end());
  }
  if (!Globals().Contains(address)) return kPersistent.bytes;
  for (const GlobalVariable& global : InstrumentedGlobals()) {
    const Area variable = {reinterpret_cast<uintptr_t>(global.address), global.size};
    if (variable.Contains(address)) return up_to(variable.end());
  }
  return up_to(Globals().end());
}

// The simulation's areas are so large that a wild length would run on for minutes, where a real
// process would soon fault.
void CheckLength(const void* bytes, size_t size, const char* access) {
  if (size <= kPageBytes || size - kPageBytes <= RoomAt(AddressOf(bytes))) return;
  Here().scheduler.Halt(
      Stop::Kind::kFault,
      absl::StrCat("a ", access, " of ", size, " bytes, which runs far past the end of its memory",
                   static_cast<int64_t>(size) < 0 ? "; its length has wrapped below zero" : ""),
      AddressOf(bytes));
}

}  // namespace

void NoteRead(const void* bytes, size_t size) {
  CheckLength(bytes, size, "read");
  Here().budget.Spend(static_cast<int64_t>(1 + size / kLineBytes));
  Here().accesses.Load(AddressOf(bytes), size, CallPlace());
}

void CopyBytes(void* to, const void* from, size_t size, WriteKind kind) {
  if (size == 0) return;
  CheckLength(to, size, "copy");
  Process& process = Here();
  const Place* place = CallPlace();
  if (!process.is_logged()) {
    NoteRead(from, size);
    return process.accesses.Write(AddressOf(to), from, size, place);
  }
  if (size > kMaxStepwiseBytes) {
    NoteRead(from, size);
    Scratch().assign(static_cast<const char*>(from), size);
    return process.accesses.Write(AddressOf(to), Scratch().data(), size, place, kind);
  }
  std::array<char, kMaxStepwiseBytes> bytes;
  for (size_t done = 0, length = 0; done < size; done += length) {
    const char* source = static_cast<const char*>(from) + done;
    length = shadow::FirstPieceBytes(AddressOf(source), AddressOf(from) + size);
    NoteRead(source, length);
    std::memcpy(&bytes[done], source, length);
  }
  process.accesses.Write(AddressOf(to), bytes.data(), size, place, kind);
}

void FillBytes(void* to, int byte, size_t size, WriteKind kind) {
  const Place* place = CallPlace();
  // Most are of a new object, in each recovery.
  static constexpr std::array<char, 1024> kZeros = {};
  if (byte == 0 && size <= kZeros.size() && AddressOf(to) % kMiB + size <= kMiB)
    return Here().accesses.Write(AddressOf(to), kZeros.data(), size, place, kind);
  CheckLength(to, size, "fill");
  for (uintptr_t start = AddressOf(to), end = start + size; start < end;
       start += Scratch().size()) {
    if (size > kMiB && IsTimeUp()) Here().scheduler.Halt(Stop::Kind::kTimeUp, "");
    Scratch().assign(std::min(end - start, kMiB - start % kMiB), static_cast<char>(byte));
    Here().accesses.Write(start, Scratch().data(), Scratch().size(), place, kind);
  }
}

size_t StringLength(const char* text, size_t limit) {
  NoteMeasuredRead(text, [&] { return std::min(limit, strnlen(text, limit) + 1); });
  return strnlen(text, limit);
}

void NoteReadAgain(const void* bytes, size_t size) {
  Here().accesses.LoadAgain(AddressOf(bytes), size, CallPlace());
}

void NoteStringReadAgain(const char* text, size_t limit) {
  if (Here().is_logged()) NoteReadAgain(text, std::min(limit, strnlen(text, limit) + 1));
}

void CheckRoom(size_t needed, size_t room) {
  if (needed > room)
    Here().scheduler.Halt(Stop::Kind::kAbort, "a buffer overflow, which _FORTIFY_SOURCE caught");
}

}  // namespace crashline::harness
