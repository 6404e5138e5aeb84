#include "harness/runtime/bounded_call.h"

#include <algorithm>
#include <cstring>
#include <cwchar>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// A caller may say that a buffer is larger than any output could be.
constexpr size_t kMaxWatchedBytes = 16 * kMiB;

// Both registers in which an integer, a pointer or a small struct comes back.
struct Registers {
  uint64_t first;
  uint64_t second;
};

using Vector = double __attribute__((vector_size(16)));

const BoundedCall* armed = nullptr;

[[gnu::no_sanitize_address]] uint8_t PeekUnchecked(uintptr_t address) {
  return *reinterpret_cast<const volatile uint8_t*>(address);
}

// Where memory that can surely be read ends.
uintptr_t EndOfMemoryAt(uintptr_t address) {
  if (const Mapping* mapping = MappingTable::Find(address);
      mapping != nullptr && !kVolatile.Contains(address)) {
    if (!mapping->is_accessible()) return address;
    return MappingTable::Find(mapping->area.end()) == nullptr ? mapping->area.end()
                                                              : EndOfMemoryAt(mapping->area.end());
  }
  if (kPool.Contains(address)) return kPool.begin + Here().options.pool_size;
  if (kPersistent.Contains(address) || kVolatile.Contains(address)) return UINTPTR_MAX;
  if (kStacks.Contains(address)) return kStacks.begin + (StackOwner(address) + 1) * kStackBytes;
  return Globals().Contains(address) ? Globals().end() : (address / kPageBytes + 1) * kPageBytes;
}

}  // namespace

void WatchedWrites::Watch(Area area) {
  if (area.begin == 0 || area.bytes == 0) return;
  if (kStacks.Contains(area.begin) && Here().sharing.ReachOf(area.begin) == Reach::kPrivate) return;
  const uintptr_t end = EndOfMemoryAt(area.begin);
  std::string bytes(std::min({area.bytes, kMaxWatchedBytes, end - std::min(end, area.begin)}), 0);
  // The real function must not write to a file through a private mapping.
  Here().accesses.mappings().CopyPrivatePages({area.begin, bytes.size()});
  // Not by memcpy, in which AddressSanitizer would mind the reach.
  for (size_t i = 0; i < bytes.size(); ++i)
    bytes[i] = static_cast<char>(PeekUnchecked(area.begin + i));
  copies_.push_back({area.begin, std::move(bytes)});
}

void WatchedWrites::Issue() {
  for (Copy& copy : copies_) {
    const uintptr_t end = copy.address + copy.bytes.size();
    const auto is_same = [&copy](uintptr_t address) {
      return PeekUnchecked(address) == static_cast<uint8_t>(copy.bytes[address - copy.address]);
    };
    for (uintptr_t first = copy.address; first < end; ++first) {
      if (is_same(first)) continue;
      // One store, on through each word that has a change in it.
      uintptr_t last = first;
      for (uintptr_t next = first + 1; next < end && next / kWordBytes <= last / kWordBytes + 1;
           ++next) {
        if (!is_same(next) && (next == last + 1 || next / kWordBytes == last / kWordBytes))
          last = next;
      }
      const std::string written(reinterpret_cast<const char*>(first), last + 1 - first);
      copy.bytes.copy(reinterpret_cast<char*>(first), written.size(), first - copy.address);
      Here().accesses.Write(first, written.data(), written.size(), CallPlace());
      // Two areas may overlap.
      for (Copy& other : copies_) {
        for (uintptr_t at = std::max(first, other.address);
             at <= last && at - other.address < other.bytes.size(); ++at)
          other.bytes[at - other.address] = written[at - first];
      }
      first = last;
    }
  }
}

std::optional<BoundedCall> BoundedCall::Parse(absl::string_view text, void* function) {
  BoundedCall call;
  call.function_ = function;
  if (absl::ConsumeSuffix(&text, " =f")) call.result_ = 'f';
  if (absl::ConsumeSuffix(&text, " =e")) call.result_ = 'e';
  for (absl::string_view word : absl::StrSplit(text, ' ')) {
    Extent& extent = call.extents_.emplace_back();
    if (word == "-") continue;
    const bool updates = absl::ConsumePrefix(&word, "u");
    extent.reads = updates || absl::ConsumePrefix(&word, "r");
    extent.writes = updates || absl::ConsumePrefix(&word, "w");
    extent.letter_bytes = absl::ConsumePrefix(&word, "s")   ? 1
                          : absl::ConsumePrefix(&word, "S") ? sizeof(wchar_t)
                                                            : 0;
    if (word.size() >= 2 && (word[0] == '#' || word[0] == '>') && word[1] >= '0' &&
        word[1] <= '5') {
      (word[0] == '#' ? extent.count : extent.end) = word[1] - '0';
      word = absl::StripPrefix(word.substr(2), "*");
    }
    if (!(extent.reads || extent.writes) ||
        (!word.empty() && !absl::SimpleAtoi(word, &extent.bytes)))
      return std::nullopt;
  }
  return call.extents_.size() <= Arguments().size() ? std::optional(call) : std::nullopt;
}

Area BoundedCall::AreaOf(size_t index, const Arguments& arguments) const {
  const Extent& extent = extents_[index];
  const uintptr_t address = arguments[index];
  if (address == 0) return {};
  if (extent.end >= 0) return {address, arguments[extent.end] - address};
  if (extent.letter_bytes == 0)
    return {address, extent.count < 0
                         ? extent.bytes
                         : std::min(arguments[extent.count], kHeap.bytes) * extent.bytes};
  const size_t limit = extent.count < 0 ? SIZE_MAX / sizeof(wchar_t) : arguments[extent.count];
  const size_t letters = extent.letter_bytes == 1
                             ? strnlen(reinterpret_cast<const char*>(address), limit)
                             : wcsnlen(reinterpret_cast<const wchar_t*>(address), limit);
  return {address, std::min(letters + 1, limit) * extent.letter_bytes};
}

void BoundedCall::NoteReads(const Arguments& arguments) const {
  int areas = 0;
  for (size_t index = 0; index < extents_.size(); ++index) {
    if (!extents_[index].reads) continue;
    ++areas;
    // A string may grow while the thread waits for its turn.
    for (size_t noted = 0;;) {
      const Area area = AreaOf(index, arguments);
      if (area.bytes <= noted) break;
      NoteRead(reinterpret_cast<const void*>(area.begin), noted = area.bytes);
    }
  }
  for (size_t index = 0; areas > 1 && Here().is_logged() && index < extents_.size(); ++index) {
    const Area area = extents_[index].reads ? AreaOf(index, arguments) : Area();
    NoteReadAgain(reinterpret_cast<const void*>(area.begin), area.bytes);
  }
}

// Every argument register is passed on, whether or not the function takes it.
template <typename Result, typename... Vectors>
Result BoundedCall::Call(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f,
                         Vectors... vectors) {
  const BoundedCall& call = *armed;
  const Arguments arguments = {a, b, c, d, e, f};
  call.NoteReads(arguments);
  WatchedWrites writes;
  for (size_t index = 0; index < call.extents_.size(); ++index) {
    if (call.extents_[index].writes) writes.Watch(call.AreaOf(index, arguments));
  }
  const auto function = reinterpret_cast<decltype(&Call<Result, Vectors...>)>(call.function_);
  const Result result = function(a, b, c, d, e, f, vectors...);
  writes.Issue();
  return result;
}

void* BoundedCall::Arm() const {
  armed = this;
  if (result_ == 'f') return reinterpret_cast<void*>(&Call<Vector, Vector, Vector>);
  if (result_ == 'e') return reinterpret_cast<void*>(&Call<long double, Vector, Vector>);
  return reinterpret_cast<void*>(&Call<Registers, Vector, Vector>);
}

}  // namespace crashline::harness
