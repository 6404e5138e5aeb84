#include "harness/process/steps/accesses.h"

#include <algorithm>
#include <cstring>

namespace crashline::harness {
namespace {

uint64_t HashBytes(uintptr_t address, size_t size) {
  if (size <= kWordBytes) return shadow::Peek(address, size);
  return MixText({reinterpret_cast<const char*>(address), size});
}

// Most are of one word or one byte, which need no call.
void CopyFew(void* to, const void* from, size_t size) {
  size == kWordBytes ? std::memcpy(to, from, kWordBytes)
  : size == 1        ? std::memcpy(to, from, 1)
                     : std::memcpy(to, from, size);
}

Instruction InstructionOf(shadow::StoreBuffer::Kind kind) {
  using Kind = shadow::StoreBuffer::Kind;
  return kind == Kind::kSfence ? Instruction::kSfence
         : kind == Kind::kClwb ? Instruction::kClwb
                               : Instruction::kClflush;
}

}  // namespace

void Accesses::Load(uintptr_t address, size_t size, const Place* place) {
  machine_.threads.running().place = place;
  const Area first = mappings_.Resolve({address, size}, /*is_write=*/false);
  LoadResolved(first, address, place);
  if (first.bytes < size) LoadInStep(address + first.bytes, size - first.bytes, place);
}

inline void Accesses::LoadResolved(Area bytes, uintptr_t given, const Place* place) {
  uintptr_t address = bytes.begin;
  const size_t size = bytes.bytes;
  if (kPersistent.Contains(address)) machine_.threads.running().waits_on = address;
  if (crashline_rt_fast_path.fuel < 0) machine_.budget.Spend(0);
  if (size == 0) return;
  machine_.NoteWordsRead(address, size);
  machine_.waits.tallies().NoteRead({address, size});
  if (machine_.log == nullptr) {
    machine_.watch.NoteRead(address, size);
    CheckAccess(address, size, /*is_write=*/false);
    if (machine_.listening == nullptr || sharing_.ReachOf(address) == Reach::kPrivate) return;
  } else {
    if (sharing_.ReachOf(address) == Reach::kPrivate)
      return machine_.threads.loops().Leave(machine_.threads.running_id());
    machine_.waits.AwaitRead(Step::Kind::kLoad, place, address);
    // Another thread may have changed the mapping meanwhile.
    address = mappings_.Resolve({given, size}, /*is_write=*/false).begin;
    CheckAccess(address, size, /*is_write=*/false);
    NoteValueRead(address, size, place);
  }
  if (machine_.listening != nullptr) {
    machine_.Notify({.kind = Event::Kind::kLoad,
                     .size = static_cast<uint32_t>(size),
                     .place = place,
                     .address = address,
                     .value = shadow::Peek(address, std::min(size, kWordBytes))});
  }
  Pass(Point::Kind::kLoad, place, {address, size});
}

void Accesses::NoteValueRead(uintptr_t address, size_t size, const Place* place) {
  const uint64_t value = HashBytes(address, size);
  machine_.threads.spin().NoteRead(place, address, size, value);
  machine_.threads.loops().NoteRead(machine_.threads.running_id(), address, size);
  Thread& thread = machine_.threads.running();
  if (!machine_.threads.spin().spinning()) thread.hash = Mix(thread.hash + address) + value;
}

void Accesses::LoadAnywhere(const Place* place) {
  machine_.NoteUnseenReads();
  if (machine_.log == nullptr) return;
  machine_.scheduler.Await(Step::Kind::kOther, place);
  machine_.NoteWholeStateRead();
}

void Accesses::LoadInStep(uintptr_t address, size_t size, const Place* place) {
  for (size_t done = 0; done < size;) {
    const Area part = mappings_.Resolve({address + done, size - done}, /*is_write=*/false);
    LoadResolvedInStep(part.begin, part.bytes, place);
    done += part.bytes;
  }
}

void Accesses::LoadResolvedInStep(uintptr_t address, size_t size, const Place* place) {
  if (sharing_.ReachOf(address) == Reach::kPrivate) return;
  machine_.NoteWordsRead(address, size);
  machine_.waits.tallies().NoteRead({address, size});
  if (machine_.log == nullptr) machine_.watch.NoteRead(address, size);
  CheckAccess(address, size, /*is_write=*/false);
  if (machine_.listening == nullptr) return;
  machine_.Notify({.kind = Event::Kind::kLoad,
                   .size = static_cast<uint32_t>(size),
                   .place = place,
                   .address = address});
}

void Accesses::LoadAgain(uintptr_t address, size_t size, const Place* place) {
  if (machine_.log == nullptr || size == 0) return;
  const uintptr_t given = address;
  address = mappings_.Resolve({given, size}, /*is_write=*/false).begin;
  if (sharing_.ReachOf(address) == Reach::kPrivate) return;
  machine_.NoteWordsRead(address, size);
  uint64_t& hash = machine_.threads.running().hash;
  hash = Mix(hash) + HashBytes(given, size);
  machine_.Notify({.kind = Event::Kind::kLoadAgain,
                   .size = static_cast<uint32_t>(size),
                   .place = place,
                   .address = address});
}

uintptr_t Accesses::ResolveWhole(Area bytes) {
  const Area first = mappings_.Resolve(bytes, /*is_write=*/true);
  if (first.bytes == bytes.bytes) return first.begin;
  const Area rest = {bytes.begin + first.bytes, bytes.bytes - first.bytes};
  if (mappings_.Resolve(rest, /*is_write=*/true).begin == first.end()) return first.begin;
  // If nothing is mapped there, this faults as the target would.
  static_cast<void>(*reinterpret_cast<volatile const char*>(rest.begin));
  machine_.scheduler.Halt(Stop::Kind::kRefused, "one instruction that writes to two mappings");
}

void Accesses::BeforeWrite(uintptr_t address, size_t size, WriteKind kind, const Place* place,
                           bool is_tally) {
  Thread& thread = machine_.threads.running();
  thread.place = place;
  const uintptr_t given = address;
  if (MappingTable::is_used) address = ResolveWhole({given, size});
  if (kind == WriteKind::kLocked) machine_.NoteWordsRead(address, size);
  if (is_tally) {
    if (machine_.log != nullptr) machine_.waits.NoteTally({address, size});
  } else if (kind == WriteKind::kLocked) {
    thread.waits_on = address;
    machine_.waits.tallies().NoteRead({address, size});
  }
  const Reach reach = sharing_.ReachOfWrite(address, size);
  BeforeStore(address, size, kind, reach, place);
  if (machine_.log == nullptr) {
    if (kind == WriteKind::kLocked) {
      // Nothing may interrupt a write, so a loop of locked ones is stopped here.
      machine_.budget.Spend(1);
      machine_.watch.NoteRead(address, size);
    }
    return WriteQuickly(address, size, reach);
  }

  machine_.budget.Spend(1);
  if (kind == WriteKind::kLocked) {
    machine_.waits.AwaitRead(Step::Kind::kFence, place, address);
    // Another thread may have changed the mapping meanwhile.
    if (MappingTable::is_used) address = ResolveWhole({given, size});
    machine_.memory.BeginLocked();
  } else if (reach == Reach::kSharedStack && thread.writes_announced == 0) {
    machine_.scheduler.Await(Step::Kind::kFence, place);
    machine_.memory.DrainAll(machine_.threads.running_id());
  }
  CheckAccess(address, size, /*is_write=*/true);
  if (size > kMaxWriteBytes || thread.writes_announced == kMaxPendingWrites)
    machine_.scheduler.Halt(Stop::Kind::kRefused, "one instruction that writes this much");
  PendingWrite& write = pending_[machine_.threads.running_id()][thread.writes_announced++];
  write.address = address;
  write.size = size;
  write.kind = kind;
  write.reach = reach;
  write.is_tally = is_tally;
  write.place = place;
  if (reach == Reach::kPrivate) {
    thread.KeepPast();
    return machine_.threads.loops().Leave(machine_.threads.running_id());
  }
  CopyFew(write.bytes.data(), reinterpret_cast<void*>(address), size);
}

void Accesses::WriteQuickly(uintptr_t address, size_t size, Reach reach) {
  if (reach == Reach::kShared) {
    CheckAccess(address, size, /*is_write=*/true);
    crashline_rt_fast_path.fuel -= kStoreCost + static_cast<int64_t>(size / kLineBytes);
    machine_.volatile_memory.Remember(address, size);
  }
  if (!machine_.threads.sets().has_sleepers()) return;
  for (uintptr_t word = address; word < address + size; word += kWordBytes)
    machine_.threads.NoteVisibleStore(word);
}

// The target has written memory behind the model's back. This takes the write
// back and issues it properly.
void Accesses::FinishWrite() {
  Thread& thread = machine_.threads.running();
  auto& pending = pending_[machine_.threads.running_id()];
  // Threads may switch between the writes of one piece of assembly, at an
  // mfence, so the first hook takes them all back.
  for (size_t i = thread.writes_issued == 0 ? thread.writes_announced : 0; i-- > 0;) {
    auto* memory = reinterpret_cast<uint8_t*>(pending[i].address);
    if (pending[i].reach == Reach::kPrivate) continue;
    std::array<uint8_t, kMaxWriteBytes> written;
    CopyFew(written.data(), memory, pending[i].size);
    CopyFew(memory, pending[i].bytes.data(), pending[i].size);
    CopyFew(pending[i].bytes.data(), written.data(), pending[i].size);
  }
  const PendingWrite& write = pending[thread.writes_issued++];
  if (thread.writes_issued == thread.writes_announced)
    thread.writes_issued = thread.writes_announced = 0;
  if (write.reach == Reach::kPrivate) return;
  if (write.kind == WriteKind::kLocked) {
    if (!write.is_tally) NoteValueRead(write.address, write.size, write.place);
    locks_.NoteLockedWrite(write.address, write.size, write.bytes.data(), write.place);
    const size_t size = std::min(write.size, kWordBytes);
    machine_.Notify({.kind = Event::Kind::kLocked,
                     .size = static_cast<uint32_t>(write.size),
                     .place = write.place,
                     .address = write.address,
                     .value = shadow::Peek(reinterpret_cast<uintptr_t>(write.bytes.data()), size),
                     .before = shadow::Peek(write.address, size)});
  }
  Issue(write.address, write.bytes.data(), write.size, write.kind, write.reach, write.place,
        write.is_tally);
}

void Accesses::Write(uintptr_t address, const void* bytes, size_t size, const Place* place,
                     WriteKind kind) {
  if (size == 0) return;
  machine_.threads.running().place = place;
  // A source in a mapping may overlap the destination, though their addresses differ.
  if (machine_.log == nullptr && MappingTable::Find(shadow::AddressIn(bytes)) != nullptr)
    bytes = source_.assign(static_cast<const char*>(bytes), size).data();
  for (size_t done = 0; done < size;) {
    const Area part = mappings_.Resolve({address + done, size - done}, /*is_write=*/true);
    WriteResolved(part.begin, static_cast<const char*>(bytes) + done, part.bytes, place, kind);
    done += part.bytes;
  }
}

void Accesses::WriteResolved(uintptr_t address, const void* bytes, size_t size, const Place* place,
                             WriteKind kind) {
  const Reach reach = sharing_.ReachOfWrite(address, size);
  BeforeStore(address, size, kind, reach, place);
  if (machine_.log == nullptr || reach == Reach::kPrivate) {
    machine_.threads.running().KeepPast();
    if (size > kWordBytes && machine_.log == nullptr &&
        std::memcmp(bytes, reinterpret_cast<void*>(address), size) == 0 &&
        !machine_.memory.InPool(address))
      return;
    if (machine_.log == nullptr) WriteQuickly(address, size, reach);
    std::memmove(reinterpret_cast<void*>(address), bytes, size);
    return;
  }
  CheckAccess(address, size, /*is_write=*/true);
  if (reach == Reach::kSharedStack || size > kMaxBufferedBytes) {
    machine_.memory.DrainAll(machine_.threads.running_id());
    machine_.threads.NoteUnseenStep();
  }
  Issue(address, static_cast<const uint8_t*>(bytes), size, kind, reach, place);
}

void Accesses::WriteLanes(std::span<const uintptr_t> addresses, const uint8_t* values,
                          size_t lane_bytes, WriteKind kind, const Place* place) {
  machine_.memory.ReleaseHeld();
  std::array<uintptr_t, kLineBytes> resolved;
  if (MappingTable::is_used && addresses.size() <= resolved.size()) {
    for (size_t lane = 0; lane < addresses.size(); ++lane) {
      resolved[lane] = ResolveWhole({addresses[lane], lane_bytes});
      files_.CheckAccess(resolved[lane], lane_bytes, /*is_write=*/true);
    }
    addresses = std::span(resolved).first(addresses.size());
  }
  // Lanes that overlap are written in order, and only buffered ones can tear.
  bool tears = machine_.log != nullptr;
  for (size_t lane = 0; tears && lane < addresses.size(); ++lane) {
    const uintptr_t address = addresses[lane];
    const auto overlaps = [&](uintptr_t other) {
      return other < address + lane_bytes && address < other + lane_bytes;
    };
    tears = address == 0 ||
            (sharing_.ReachOf(address) == Reach::kShared &&
             std::none_of(addresses.begin(), addresses.begin() + static_cast<int>(lane), overlaps));
  }
  words_.clear();
  for (size_t lane = 0; lane < addresses.size(); ++lane) {
    if (addresses[lane] == 0) continue;
    tears ? AddWords(addresses[lane], values + lane * lane_bytes, lane_bytes)
          : Write(addresses[lane], values + lane * lane_bytes, lane_bytes, place, kind);
  }
  if (!tears || words_.empty()) return;
  machine_.threads.running().place = place;
  place = machine_.threads.running().UserPlace(place);
  const bool is_persistent = machine_.memory.InPool(words_[0].address);
  if (CountChanges() > 1 && (is_persistent || !machine_.threads.is_alone()))
    ArrangeWords(machine_.choices.Tear({place, CountChanges(), is_persistent, false}));
  IssueWords(kind, Reach::kShared, /*is_buffered=*/true,
             {addresses[0], machine_.serials.last + 1, place});
  for (const Word& word : words_) Pass(Point::Kind::kStore, place, {word.address, word.size});
}

void Accesses::CheckIsAlive(uintptr_t address) {
  if (machine_.volatile_memory.IsOfDeadProcess(address))
    machine_.scheduler.Halt(Stop::Kind::kFault, "a pointer into the heap that the crash took",
                            address);
}

void Accesses::WriteMetadata(uintptr_t address, uint64_t value) {
  if (machine_.log == nullptr) {
    machine_.volatile_memory.Remember(address, kWordBytes);
    shadow::Poke(address, kWordBytes, value);
  } else {
    const int thread = machine_.threads.running_id();
    machine_.memory.ReleaseHeld();
    if (machine_.threads.is_alone() && !machine_.memory.buffer(thread).HoldsNonTemporalStores())
      machine_.memory.DrainAll(thread);
    machine_.memory.StoreUnbuffered({.address = address,
                                     .after = value,
                                     .place = machine_.threads.running().place,
                                     .size = kWordBytes},
                                    /*bypasses_cache=*/true);
    machine_.threads.spin().NoteProgress();
  }
}

void Accesses::OnCommit(const shadow::StoreBuffer::Entry& entry) {
  const shadow::Piece& piece = entry.piece;
  if (entry.is_store() && kStacks.Contains(piece.address)) {
    machine_.traces.NoteStackStore(piece);
    machine_.threads.NoteVisibleStore(piece.address);
  } else if (entry.is_store() && piece.before != piece.after) {
    if (!machine_.memory.InPool(piece.address)) {
      machine_.volatile_memory.RememberValue(piece.address, piece.size, piece.before);
      machine_.traces.NoteVolatileStore(piece);
    }
    machine_.threads.NoteVisibleStore(piece.address);
  }
  if (machine_.listening == nullptr) return;
  machine_.listening->OnEvent(
      {.kind = entry.is_store() ? Event::Kind::kVisible : Event::Kind::kEffect,
       .thread = piece.thread,
       .instruction = InstructionOf(entry.kind),
       .size = piece.size,
       .serial = piece.serial,
       .place = piece.place,
       .address = piece.address,
       .value = piece.after,
       .before = piece.before});
}

}  // namespace crashline::harness
