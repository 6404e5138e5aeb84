// Cutting a write into words, and handing those to the shadow memory in the order chosen.

#include <algorithm>
#include <cstring>
#include <iterator>

#include "harness/process/steps/accesses.h"
#include "harness/scenario/names.h"

namespace crashline::harness {

void Accesses::Issue(uintptr_t address, const uint8_t* bytes, size_t size, WriteKind kind,
                     Reach reach, const Place* place, bool is_tally) {
  const bool may_buffer = kind != WriteKind::kLocked && reach == Reach::kShared;
  const bool is_long = size > kMaxBufferedBytes;
  const bool is_persistent = machine_.memory.InPool(address);
  place = machine_.threads.running().UserPlace(place);
  const Origin whole = {address, machine_.serials.last + 1, place, is_tally};
  words_.clear();
  if (mover_.is_active() && kind == WriteKind::kMovable && is_persistent &&
      IssueMoved({address, size}, bytes, whole))
    return;
  if (!is_long) AddWords(address, bytes, size);

  // The order of a wide store's words matters if it changes something, and a
  // crash or another thread can see it half done.
  Move tear = {Move::Kind::kAscending};
  if (words_.size() != 1) {
    const size_t changes = is_long ? kMaxBufferedBytes / kWordBytes : CountChanges();
    if (is_persistent ? std::memcmp(bytes, reinterpret_cast<void*>(address), size) != 0
                      : may_buffer && !is_long && kind != WriteKind::kAtomic && changes > 1 &&
                            !machine_.threads.is_alone())
      tear = machine_.choices.Tear({place, changes, is_persistent, is_persistent});
  }

  // A long write goes out a block at a time. If it is non-temporal, later
  // stores may overtake the last block.
  const uintptr_t origin = address / kWordBytes * kWordBytes;
  const size_t blocks = is_long ? (address + size - origin - 1) / kMaxBufferedBytes + 1 : 1;
  for (size_t done = 0; done < blocks; ++done) {
    if (is_long) {
      const size_t block = tear.kind == Move::Kind::kDescending ? blocks - 1 - done : done;
      const uintptr_t start = std::max(address, origin + block * kMaxBufferedBytes);
      const uintptr_t end = std::min(address + size, origin + (block + 1) * kMaxBufferedBytes);
      words_.clear();
      AddWords(start, bytes + (start - address), end - start);
    }
    if (tear.kind != Move::Kind::kAscending) ArrangeWords(tear);
    const bool streams = kind == WriteKind::kNonTemporal && done + 1 == blocks;
    IssueWords(kind, reach, may_buffer && (!is_long || streams), whole);
  }
  Pass(Point::Kind::kStore, place, {address, size});
}

bool Accesses::IssueMoved(Area to, const uint8_t* bytes, const Origin& origin) {
  const Area held = mover_.Choose(to, bytes, origin.place);
  if (held.bytes == 0) return false;
  AddWords(to.begin, bytes, held.begin - to.begin);
  AddWords(held.end(), bytes + (held.end() - to.begin), to.end() - held.end());
  const size_t in_place = words_.size();
  AddWords(held.begin, bytes + (held.begin - to.begin), held.bytes);
  for (size_t index = in_place; index < words_.size(); ++index) words_[index].is_held = true;
  IssueWords(WriteKind::kMovable, Reach::kShared, /*is_buffered=*/true, origin);
  Pass(Point::Kind::kStore, origin.place, to);
  return true;
}

void Accesses::AddWords(uintptr_t address, const uint8_t* bytes, size_t size) {
  for (size_t done = 0, length = 0; done < size; done += length) {
    length = shadow::FirstPieceBytes(address + done, address + size);
    const uint64_t value = shadow::Peek(reinterpret_cast<uintptr_t>(bytes) + done, length);
    // In place: copying a temporary would stall on the stores that built it.
    Word& word = words_.emplace_back();
    word.address = address + done;
    word.value = value;
    word.size = length;
    word.changes = value != shadow::Peek(address + done, length);
  }
}

size_t Accesses::CountChanges() const {
  return std::count_if(words_.begin(), words_.end(), [](const Word& word) { return word.changes; });
}

// A shuffle moves only the words that change something.
void Accesses::ArrangeWords(Move tear) {
  if (tear.kind == Move::Kind::kDescending) std::reverse(words_.begin(), words_.end());
  if (tear.order == 0) return;
  std::vector<Word> changing;
  std::copy_if(words_.begin(), words_.end(), std::back_inserter(changing),
               [](const Word& word) { return word.changes; });
  const std::vector<size_t> order = Permutation(tear.order, changing.size());
  auto next = order.begin();
  for (Word& word : words_) {
    if (word.changes) word = changing[*next++];
  }
}

void Accesses::IssueWords(WriteKind kind, Reach reach, bool is_buffered, const Origin& origin) {
  using Part = shadow::ShadowMemory::Part;
  const bool is_atomic = (kind == WriteKind::kLocked || kind == WriteKind::kAtomic) &&
                         words_.size() == 2 &&
                         LineOf(words_[0].address) == LineOf(words_[1].address) &&
                         (is_buffered || CountChanges() == 2);
  for (const Word& word : words_) {
    if (word.changes) {
      crashline_rt_fast_path.fuel -= is_buffered || kind == WriteKind::kLocked ? kStoreCost : 1;
      if (!origin.is_tally) machine_.threads.NoteProgress();
    } else if (!is_buffered && reach == Reach::kShared) {
      continue;
    }
    if (reach == Reach::kShared) sharing_.ShareStackIfPointedTo(word.value);
    const bool is_first = &word == words_.data();
    const uint8_t tag = watcher_ == nullptr ? 0 : Watch(word, origin.place);
    const shadow::Piece piece = {.address = word.address,
                                 .after = word.value,
                                 .place = origin.place,
                                 .serial = ++machine_.serials.last,
                                 .size = word.size,
                                 .is_joined = is_atomic && is_first,
                                 .tag = tag,
                                 .offset = static_cast<uint8_t>(std::min<uintptr_t>(
                                     word.address - origin.address, UINT8_MAX))};
    if (machine_.listening != nullptr) {
      machine_.Notify({.kind = Event::Kind::kStore,
                       .is_held = word.is_held,
                       .size = piece.size,
                       .serial = piece.serial,
                       .place = origin.place,
                       .address = word.address,
                       .value = word.value,
                       .before = origin.first_serial});
    }
    if (word.is_held) {
      machine_.memory.Hold(piece);
      continue;
    }
    const Part part = words_.size() == 1 ? Part::kWhole : is_first ? Part::kFirst : Part::kLater;
    is_buffered ? machine_.memory.Store(piece, kind == WriteKind::kNonTemporal, part)
                : machine_.memory.StoreUnbuffered(piece);
  }
}

void Accesses::Announce(Area bytes, const Place* place) {
  place = machine_.threads.running().UserPlace(place);
  if (HasLineOf(announced_stores_, place)) watcher_->OnAnnouncedStore(bytes);
}

uint8_t Accesses::Watch(const Word& word, const Place* place) {
  if (!kFileLayout.HoldsData(word.address)) return 0;
  // A pointer into a mapping may carry tags in its top and bottom bits.
  const uintptr_t untagged = word.value % (uint64_t{1} << 48) / kWordBytes * kWordBytes;
  const uintptr_t value = MappingTable::Find(untagged) != nullptr ? untagged : word.value;
  if (word.changes && (kFileLayout.HoldsData(OwnAddress(value)) || kHeap.Contains(value)))
    watcher_->OnAddressStored(word.address, value, place);
  return watcher_->TagOf({word.address, word.size});
}

}  // namespace crashline::harness
