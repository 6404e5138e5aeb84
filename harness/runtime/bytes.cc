// Reading, copying and filling runs of bytes on a target's behalf; see support.h.

#include <algorithm>
#include <array>
#include <cstring>
#include <string>

#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// Up to this size, other threads may run between the words of a copy's read.
constexpr size_t kMaxStepwiseBytes = 256;

// Shared by all fibers, so nothing stays in it across a switch.
std::string& Scratch() {
  static auto* const kScratch = new std::string;
  return *kScratch;
}

}  // namespace

void NoteRead(const void* bytes, size_t size) {
  Here().budget.Spend(static_cast<int64_t>(1 + size / kLineBytes));
  Here().accesses.Load(AddressOf(bytes), size, CallPlace());
}

void CopyBytes(void* to, const void* from, size_t size, WriteKind kind) {
  if (size == 0) return;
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
  for (uintptr_t start = AddressOf(to), end = start + size; start < end;
       start += Scratch().size()) {
    Scratch().assign(std::min(end - start, kMiB - start % kMiB), static_cast<char>(byte));
    Here().accesses.Write(start, Scratch().data(), Scratch().size(), place, kind);
  }
}

size_t StringLength(const char* text, size_t limit) {
  NoteMeasuredRead(text, [&] { return std::min(limit, strnlen(text, limit) + 1); });
  return strnlen(text, limit);
}

void CheckRoom(size_t needed, size_t room) {
  if (needed > room)
    Here().scheduler.Halt(Stop::Kind::kAbort, "a buffer overflow, which _FORTIFY_SOURCE caught");
}

}  // namespace crashline::harness
