// What <crashline/volatile.h> and <crashline/text.h> ask of the runtime.

#include <algorithm>
#include <bit>
#include <string>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "crashline/text.h"
#include "crashline/volatile.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

using internal::TextKind;

// The part of a lock that lies in one word.
void NameLock(uintptr_t address, size_t size, uint64_t bits, uint64_t free) {
  const uintptr_t word = address / kWordBytes * kWordBytes;
  const size_t shift = 8 * (address - word);
  bits &= ~uint64_t{0} >> (8 * (kWordBytes - size));
  free &= bits;
  Accesses& accesses = Here().accesses;
  accesses.Load(address, size, CallPlace());
  const LockWords::Named* slot = LockWords::SlotOf(word);
  if (slot == nullptr) Here().Refuse("this many words that ResetAtCrash names");
  const LockWords::Lock known = slot->word == word ? slot->lock : LockWords::Lock();
  if (((bits << shift) & ~known.bits) == 0) return;
  accesses.WriteMetadata(AddressOf(&slot->lock.free), known.free | ((free << shift) & ~known.bits));
  accesses.WriteMetadata(AddressOf(&slot->lock.bits), known.bits | bits << shift);
  accesses.WriteMetadata(AddressOf(&slot->word), word);
  // A recovery may be the first to name a lock that survived.
  const uint64_t value = shadow::Peek(address, size);
  const uint64_t freed = (value & ~bits) | free;
  if (freed != value) accesses.Write(address, &freed, size, CallPlace());
}

std::string TextOf(TextKind kind, uint64_t number, size_t max_bytes) {
  std::string text(internal::TextBytes(kind, number, max_bytes), '\0');
  internal::WriteText(kind, number, text.data(), text.size());
  return text;
}

std::string Excerpt(absl::string_view text) {
  constexpr size_t kShownBytes = 16;
  return absl::StrCat("\"", absl::CEscape(text.substr(0, kShownBytes)),
                      text.size() > kShownBytes ? "\"..." : "\"");
}

std::string DescribeTorn(TextKind kind, absl::string_view text, size_t max_bytes) {
  const char* noun = kind == TextKind::kKey ? "key" : "value";
  const std::string start =
      absl::StrCat("a torn ", noun, " came back: its ", text.size(), " bytes");
  uint64_t number = 0;
  if (!internal::ReadDigits(kind, text.data(), text.size(), &number))
    return absl::StrCat(start, ", ", Excerpt(text), ", are those of no ", noun);
  const std::string whole = TextOf(kind, number, max_bytes);
  const size_t same =
      std::mismatch(text.begin(), text.end(), whole.begin(), whole.end()).first - text.begin();
  if (same == text.size())
    return absl::StrCat(start, " are only the first of the ", whole.size(), " of ", noun, " ",
                        number);
  return absl::StrCat(start, " differ from the ", whole.size(), " of ", noun, " ", number,
                      " at byte ", same, ", which begins ", Excerpt(text.substr(same)));
}

}  // namespace

extern "C" {

__attribute__((nothrow)) internal::Heap crashline_rt_use_heap(internal::Heap heap) {
  if (Process::current() == nullptr) return heap;
  unhindered_thread = nullptr;
  Here().threads.running().KeepPast();
  return std::exchange(Here().threads.running().heap, heap);
}

__attribute__((nothrow)) void crashline_rt_reset_at_crash(const volatile void* lock, size_t size,
                                                          uint64_t bits, uint64_t free) {
  const uintptr_t begin = OwnAddress(AddressOf(lock));
  if (Process::current() == nullptr || !kPersistent.Contains(begin)) return;
  Here().locks.ExpectNamedWords();
  for (uintptr_t address = begin; address < begin + size;) {
    const size_t length = shadow::FirstPieceBytes(address, begin + size);
    const int turn = static_cast<int>(8 * ((address - begin) % kWordBytes));
    NameLock(address, length, std::rotr(bits, turn), std::rotr(free, turn));
    address += length;
  }
}

__attribute__((nothrow)) void crashline_rt_write_text(TextKind kind, uint64_t number, char* text,
                                                      size_t size) {
  if (Process::current() == nullptr) return internal::WriteText(kind, number, text, size);
  Here().traits.has_text_values |= kind == TextKind::kValue;
  Here().threads.running().KeepPast();
  if (!kStacks.Contains(AddressOf(text))) Here().volatile_memory.Remember(AddressOf(text), size);
  internal::WriteText(kind, number, text, size);
}

__attribute__((nothrow)) uint64_t crashline_rt_read_text(TextKind kind, const char* text,
                                                         size_t size, size_t max_bytes) {
  if (Process::current() == nullptr) return internal::ReadOrAbort(kind, text, size, max_bytes);
  // A torn length must not make this read far.
  const size_t read = std::min(size, internal::kMaxTextBytes + 1);
  NoteRead(text, read);
  uint64_t number = 0;
  if (internal::ReadText(kind, text, read, max_bytes, &number)) return number;
  Here().scheduler.Halt(Stop::Kind::kTornText,
                        read == size ? DescribeTorn(kind, {text, size}, max_bytes)
                                     : absl::StrCat("a torn text came back: its ", size,
                                                    " bytes are more than any key or value has"));
}

}  // extern "C"

}  // namespace crashline::harness
