// Turning the events of a run into the accesses that each move makes.

#include <bit>

#include "harness/explorer/depth_first.h"

namespace crashline::harness {
namespace {

// Stands for the order of a line's stores and write-backs, which only a crash can see.
Area LogOfLine(uintptr_t address) { return {LineOf(address) | uint64_t{1} << 62, 1}; }
// Where a fence may only order, it binds the later stores of all threads.
constexpr Area kOrderOfLog = {uint64_t{1} << 61, 1};

}  // namespace

// If the access is to a volatile wide store in another thread's buffer, that store's order matters.
void DepthFirstChooser::NoteSeenHalfDone(const Event& event) {
  if ((event.kind != Event::Kind::kLoad && event.kind != Event::Kind::kLoadAgain &&
       event.kind != Event::Kind::kLocked && event.kind != Event::Kind::kVisible) ||
      kPersistent.Contains(event.address))
    return;
  const shadow::ShadowMemory& memory = chain_.process().memory;
  for (uint64_t left = memory.buffered_threads() & ~Bit(event.thread); left != 0;
       left &= left - 1) {
    for (const auto& entry : memory.buffer(std::countr_zero(left)).entries()) {
      if (entry.is_part && entry.piece.address < event.address + event.size &&
          event.address < entry.piece.address + entry.piece.size)
        conflicts_.MarkRacy(entry.piece.place);
    }
  }
}

void DepthFirstChooser::OnEvent(const Event& event) {
  if (is_replaying_) return;
  NoteSeenHalfDone(event);
  if (!reductions_.steps) return;
  // An allocation is durable within the step of its load, so a crash can tell when that was.
  if (event.kind == Event::Kind::kLoad && kMetadata.Contains(event.address))
    conflicts_.MarkRacy(event.place);
  // Until the first choice a thread runs alone, unless it has started another.
  if (mover_ < 0 && (chain_.process().threads.sets().used & kTargetsOwnThreads) == 0) return;
  if (mover_ >= 0 && !has_move_ended_ && event.thread != options_[path_[mover_].option].move.thread)
    EndMove();
  const Area bytes = {event.address, event.size};
  switch (event.kind) {
    case Event::Kind::kPersist:
      starting_ = -1;
      return;
    case Event::Kind::kLocked:
      starting_ = -1;
      return Touches(event.thread, bytes, /*is_write=*/false);
    case Event::Kind::kLoad:
    case Event::Kind::kLoadAgain:
      return IsQuiet(event.place) ? conflicts_.ReadQuietly(bytes, event.place, event.thread)
                                  : Touches(event.thread, bytes, /*is_write=*/false);
    case Event::Kind::kVisible: {
      // A store that changes nothing commutes as a load does.
      const bool is_write = event.before != event.value || kStacks.Contains(event.address);
      if (may_crash_ && kPersistent.Contains(event.address)) {
        Touches(event.thread, LogOfLine(event.address), is_write);
        if (fences_order_) Touches(event.thread, kOrderOfLog, /*is_write=*/false);
      }
      return Touches(event.thread, bytes, is_write);
    }
    case Event::Kind::kFree:
      return Touches(event.thread, bytes, /*is_write=*/true);
    case Event::Kind::kEffect:
      if (may_crash_ && !IsFence(event.instruction))
        Touches(event.thread, LogOfLine(event.address), /*is_write=*/false);
      if (may_crash_ && fences_order_ && IsFence(event.instruction))
        Touches(event.thread, kOrderOfLog, /*is_write=*/true);
      return;
    default:
      return;
  }
}

void DepthFirstChooser::Touches(uint8_t thread, Area bytes, bool is_write) {
  const Conflicts::Id access =
      is_write ? conflicts_.Write(bytes, thread) : conflicts_.Read(bytes, thread);
  if (mover_ >= 0) touches_.push_back({access, thread});
}

}  // namespace crashline::harness
