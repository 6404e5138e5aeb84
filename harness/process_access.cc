// A process's loads, stores, flushes and fences.

#include <dlfcn.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "harness/process.h"

namespace crashline::harness {
namespace {

// What a store counts as towards the budget of steps; it bounds the logs' size.
constexpr int64_t kStoreCost = 8;
// A longer write would only overflow the buffer, so it goes round it.
constexpr size_t kMaxBufferedBytes = 4096;

uint64_t HashBytes(uintptr_t address, size_t size) {
  if (size <= kWordBytes) return shadow::Peek(address, size);
  return MixText({reinterpret_cast<const char*>(address), size});
}

Instruction InstructionOf(shadow::StoreBuffer::Kind kind) {
  using Kind = shadow::StoreBuffer::Kind;
  return kind == Kind::kSfence ? Instruction::kSfence
         : kind == Kind::kClwb ? Instruction::kClwb
                               : Instruction::kClflush;
}

// Data of a shared library, such as std::cout's flags, or errno.
bool BelongsToLibrary(uintptr_t address) {
  Dl_info library;
  constexpr uintptr_t kThreadLocalReach = 16 * kPageBytes;
  return address - reinterpret_cast<uintptr_t>(&errno) + kThreadLocalReach <
             2 * kThreadLocalReach ||
         dladdr(reinterpret_cast<void*>(address), &library) != 0;
}

}  // namespace

Process::Reach Process::ReachOf(uintptr_t address) {
  if (kPersistent.Contains(address) || kVolatile.Contains(address)) return Reach::kShared;
  if (!kStacks.Contains(address))
    return Globals().Contains(address) ? Reach::kShared : Reach::kPrivate;
  const int owner = StackOwner(address);
  Thread& thread = scheduler_.thread(owner);
  if (owner != scheduler_.running_id() && !thread.stack_is_shared) {
    // The owner's stores to its stack have overtaken those in its buffer.
    memory_.DrainAll(owner);
    NoteUnseenStep();
    thread.stack_is_shared = true;
  }
  return thread.stack_is_shared ? Reach::kSharedStack : Reach::kPrivate;
}

Process::Reach Process::ReachOfWrite(uintptr_t address, size_t size) {
  const Reach reach = ReachOf(address);
  if (reach != Reach::kPrivate || kStacks.Contains(address) ||
      std::any_of(allowed_.begin(), allowed_.end(),
                  [address](Area area) { return area.Contains(address); })) {
    return reach;
  }
  // A wild pointer faults here, as it would in the target.
  static_cast<void>(*reinterpret_cast<volatile const char*>(address));
  if (!BelongsToLibrary(address)) {
    Refuse(absl::StrCat(
        "a store of ", size,
        " bytes to memory that uninstrumented code allocated, which a crash could not reset"));
  }
  return reach;
}

void Process::Load(uintptr_t address, size_t size, const Place* place) {
  scheduler_.running().place = place;
  if (kPersistent.Contains(address)) scheduler_.running().waits_on = address;
  if (crashline_rt_fast_path.fuel < 0) scheduler_.Spend(0);
  if (size == 0) return;
  if (log_ == nullptr) {
    watch_.NoteRead(address, size);
    if (listening_ == nullptr || ReachOf(address) == Reach::kPrivate) return;
  } else {
    if (ReachOf(address) == Reach::kPrivate) return;
    scheduler_.AwaitRead(Step::Kind::kLoad, place, address);
    NoteValueRead(address, size, place);
  }
  if (listening_ != nullptr) {
    Notify({.kind = Event::Kind::kLoad,
            .size = static_cast<uint32_t>(size),
            .place = place,
            .address = address,
            .value = shadow::Peek(address, std::min(size, kWordBytes))});
  }
  if (repair_.after != nullptr) RepairAfter(place, address, /*is_site=*/false);
}

void Process::NoteValueRead(uintptr_t address, size_t size, const Place* place) {
  const uint64_t value = HashBytes(address, size);
  scheduler_.spin().NoteRead(place, address, value);
  Thread& thread = scheduler_.running();
  if (!scheduler_.spin().spinning()) thread.hash = Mix(thread.hash + address) + value;
}

void Process::LoadAnywhere(const Place* place) {
  watch_.NoteEverything();
  if (log_ == nullptr) return;
  scheduler_.Await(Step::Kind::kOther, place);
  NoteInput(Hash());
}

void Process::BeforeWrite(uintptr_t address, size_t size, WriteKind kind, const Place* place) {
  Thread& thread = scheduler_.running();
  thread.place = place;
  if (kind == WriteKind::kLocked) thread.waits_on = address;
  const Reach reach = ReachOfWrite(address, size);
  if (log_ == nullptr) {
    if (kind == WriteKind::kLocked) {
      // Nothing may interrupt a write, so a loop of locked ones is stopped here.
      scheduler_.Spend(1);
      watch_.NoteRead(address, size);
    }
    return WriteQuickly(address, size, reach);
  }

  scheduler_.Spend(1);
  if (kind == WriteKind::kLocked) {
    scheduler_.AwaitRead(Step::Kind::kFence, place, address);
    memory_.Execute(Instruction::kMfence, 0);
  } else if (reach == Reach::kSharedStack && thread.writes_announced == 0) {
    scheduler_.Await(Step::Kind::kFence, place);
    memory_.DrainAll(scheduler_.running_id());
  }
  if (size > kMaxWriteBytes || thread.writes_announced == kMaxPendingWrites)
    Refuse("one instruction that writes this much");
  PendingWrite& write = pending_[scheduler_.running_id()][thread.writes_announced++];
  write.address = address;
  write.size = size;
  write.kind = kind;
  write.reach = reach;
  write.place = place;
  if (reach != Reach::kPrivate)
    std::memcpy(write.bytes.data(), reinterpret_cast<void*>(address), size);
}

void Process::WriteQuickly(uintptr_t address, size_t size, Reach reach) {
  if (reach == Reach::kShared) {
    crashline_rt_fast_path.fuel -= kStoreCost + static_cast<int64_t>(size / kLineBytes);
    volatile_.Remember(address, size);
  }
  for (uintptr_t word = address; word < address + size; word += kWordBytes)
    scheduler_.NoteVisibleStore(word);
}

// The target has written memory behind the model's back. This takes the write
// back and issues it properly.
void Process::FinishWrite() {
  Thread& thread = scheduler_.running();
  auto& pending = pending_[scheduler_.running_id()];
  // Threads may switch between the writes of one piece of assembly, at an
  // mfence, so the first hook takes them all back.
  for (size_t i = thread.writes_issued == 0 ? thread.writes_announced : 0; i-- > 0;) {
    auto* memory = reinterpret_cast<uint8_t*>(pending[i].address);
    if (pending[i].reach != Reach::kPrivate)
      std::swap_ranges(memory, memory + pending[i].size, pending[i].bytes.data());
  }
  const PendingWrite& write = pending[thread.writes_issued++];
  if (thread.writes_issued == thread.writes_announced)
    thread.writes_issued = thread.writes_announced = 0;
  if (write.reach == Reach::kPrivate) return;
  if (write.kind == WriteKind::kLocked) {
    NoteValueRead(write.address, write.size, write.place);
    const size_t size = std::min(write.size, kWordBytes);
    Notify({.kind = Event::Kind::kLocked,
            .size = static_cast<uint32_t>(write.size),
            .place = write.place,
            .address = write.address,
            .value = shadow::Peek(reinterpret_cast<uintptr_t>(write.bytes.data()), size),
            .before = shadow::Peek(write.address, size)});
  }
  Issue(write.address, write.bytes.data(), write.size, write.kind, write.reach, write.place);
}

void Process::Write(uintptr_t address, const void* bytes, size_t size, const Place* place) {
  if (size == 0) return;
  scheduler_.running().place = place;
  const Reach reach = ReachOfWrite(address, size);
  if (log_ == nullptr || reach == Reach::kPrivate) {
    if (size > kWordBytes && log_ == nullptr &&
        std::memcmp(bytes, reinterpret_cast<void*>(address), size) == 0 && !memory_.InPool(address))
      return;
    if (log_ == nullptr) WriteQuickly(address, size, reach);
    std::memmove(reinterpret_cast<void*>(address), bytes, size);
    return;
  }
  if (reach == Reach::kSharedStack || size > kMaxBufferedBytes) {
    memory_.DrainAll(scheduler_.running_id());
    NoteUnseenStep();
  }
  Issue(address, static_cast<const uint8_t*>(bytes), size, WriteKind::kPlain, reach, place);
}

void Process::Issue(uintptr_t address, const uint8_t* bytes, size_t size, WriteKind kind,
                    Reach reach, const Place* place) {
  const bool is_buffered =
      kind != WriteKind::kLocked && reach == Reach::kShared && size <= kMaxBufferedBytes;
  const uintptr_t first_word = address / kWordBytes;
  const uintptr_t words = (address + size - 1) / kWordBytes - first_word + 1;
  const auto source = reinterpret_cast<uintptr_t>(bytes);
  const uint32_t first_serial = serial_ + 1;
  // The order of a wide store's words is not promised. It only matters in the
  // pool, and only if the store changes something.
  const bool descending = words > 1 && memory_.InPool(address) &&
                          std::memcmp(bytes, reinterpret_cast<void*>(address), size) != 0 &&
                          scheduler_.TearsDescending();
  for (uintptr_t i = 0; i < words; ++i) {
    const uintptr_t start =
        std::max(address, (first_word + (descending ? words - 1 - i : i)) * kWordBytes);
    const size_t length = shadow::FirstPieceBytes(start, address + size);
    const uint64_t value = shadow::Peek(source + (start - address), length);
    if (value != shadow::Peek(start, length)) {
      crashline_rt_fast_path.fuel -= size <= kMaxBufferedBytes ? kStoreCost : 1;
      scheduler_.spin().NoteProgress();
    } else if (!is_buffered && reach == Reach::kShared) {
      continue;
    }
    if (reach == Reach::kShared) ShareStackIfPointedTo(value);
    const shadow::Piece piece = {.address = start,
                                 .after = value,
                                 .place = place,
                                 .serial = ++serial_,
                                 .size = static_cast<uint8_t>(length)};
    if (listening_ != nullptr) {
      Notify({.kind = Event::Kind::kStore,
              .size = piece.size,
              .serial = piece.serial,
              .place = place,
              .address = start,
              .value = value,
              .before = first_serial});
    }
    is_buffered ? memory_.Store(piece, kind == WriteKind::kNonTemporal)
                : memory_.StoreUnbuffered(piece);
  }
  if (repair_.after == nullptr) return;
  for (uintptr_t line = LineOf(address); line < address + size; line += kLineBytes)
    RepairAfter(place, line, /*is_site=*/false);
}

void Process::ShareStackIfPointedTo(uint64_t value) {
  // A pointer may carry a tag in its top bits.
  const uintptr_t pointer = value % (uint64_t{1} << 48);
  if (kStacks.Contains(pointer)) scheduler_.thread(StackOwner(pointer)).stack_is_shared = true;
}

void Process::WriteMetadata(uintptr_t address, uint64_t value) {
  if (log_ == nullptr) {
    volatile_.Remember(address, kWordBytes);
    shadow::Poke(address, kWordBytes, value);
  } else {
    memory_.StoreUnbuffered({.address = address,
                             .after = value,
                             .place = scheduler_.running().place,
                             .size = kWordBytes},
                            /*bypasses_cache=*/true);
    scheduler_.spin().NoteProgress();
  }
}

void Process::OnCommit(const shadow::StoreBuffer::Entry& entry) {
  const shadow::Piece& piece = entry.piece;
  if (entry.is_store() && kStacks.Contains(piece.address)) {
    unseen_hash_ = Mix(unseen_hash_, piece.address, piece.after);
    scheduler_.NoteVisibleStore(piece.address);
  } else if (entry.is_store() && piece.before != piece.after) {
    if (!memory_.InPool(piece.address)) {
      volatile_.RememberValue(piece.address, piece.size, piece.before);
      volatile_hash_.Apply(piece);
    }
    scheduler_.NoteVisibleStore(piece.address);
  }
  if (listening_ == nullptr) return;
  listening_->OnEvent({.kind = entry.is_store() ? Event::Kind::kVisible : Event::Kind::kEffect,
                       .thread = piece.thread,
                       .instruction = InstructionOf(entry.kind),
                       .size = piece.size,
                       .serial = piece.serial,
                       .place = piece.place,
                       .address = piece.address,
                       .value = piece.after,
                       .before = piece.before});
}

void Process::Fence(const Place* place) {
  if (log_ == nullptr) return;
  // With nothing to drain or complete, nobody can tell when it happens.
  if (memory_.HashThread(scheduler_.running_id()) == 0) return;
  scheduler_.Await(Step::Kind::kFence, place);
  memory_.Execute(Instruction::kMfence, 0);
}

void Process::Persist(Instruction instruction, uintptr_t address, const Place* place) {
  Thread& thread = scheduler_.running();
  thread.place = place;
  scheduler_.Spend(1);
  const Place* site = thread.site != nullptr ? thread.site : place;
  const_cast<Place*>(site)->reached = 1;
  if (log_ == nullptr) return;
  if (listening_ != nullptr && treatments_.Of(*site) == Treatment::kDrop) {
    Notify({.kind = Event::Kind::kDropped,
            .instruction = instruction,
            .place = site,
            .address = address});
  }
  treatments_.Apply(*site, instruction,
                    [&](Instruction treated) { Execute(treated, address, site); });
  if (repair_.after != nullptr) RepairAfter(site, address, /*is_site=*/true);
}

void Process::WriteBack(uintptr_t address, size_t size, const Place* place) {
  if (size == 0) return;
  if (log_ == nullptr) return Persist(Instruction::kClwb, address, place);
  const Area range = {LineOf(address), address + size - LineOf(address)};
  if (size <= kMaxBufferedBytes) {
    for (uintptr_t line = range.begin; line < range.end(); line += kLineBytes)
      Persist(Instruction::kClwb, line, place);
    return;
  }
  // Only the dirty lines of a large range, which may be the whole pool.
  std::vector<uintptr_t> lines = {range.begin};
  for (const auto& cell : log_->cells()) {
    if (cell.durable < cell.stores.size()) lines.push_back(LineOf(cell.address));
  }
  for (uint64_t left = memory_.buffered_threads(); left != 0; left &= left - 1) {
    for (const auto& entry : memory_.buffer(std::countr_zero(left)).entries())
      lines.push_back(LineOf(entry.piece.address));
  }
  std::sort(lines.begin(), lines.end());
  lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
  for (const uintptr_t line : lines) {
    if (range.Contains(line)) Persist(Instruction::kClwb, line, place);
  }
}

void Process::Execute(Instruction instruction, uintptr_t address, const Place* site) {
  if (listening_ != nullptr)
    Notify({.kind = Event::Kind::kPersist,
            .instruction = instruction,
            .place = site,
            .address = address});
  instruction == Instruction::kMfence ? Fence(site) : memory_.Execute(instruction, address, site);
}

void Process::RepairAfter(const Place* place, uintptr_t address, bool is_site) {
  if (log_ == nullptr || place == nullptr || place->line != repair_.after->line ||
      std::strcmp(place->file, repair_.after->file) != 0)
    return;
  if (repair_.is_fence) {
    memory_.Execute(Instruction::kSfence, 0, place);
  } else if (!is_site) {
    memory_.Execute(Instruction::kClflush, address, place);
  }
}

}  // namespace crashline::harness
