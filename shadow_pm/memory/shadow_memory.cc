#include "shadow_pm/memory/shadow_memory.h"

#include <algorithm>
#include <bit>

namespace crashline::shadow {

using Kind = StoreBuffer::Kind;

void ShadowMemory::DiscardBuffers() {
  Hide(running_);
  for (uint64_t left = busy_threads(); left != 0; left &= left - 1) {
    Thread& thread = threads_[std::countr_zero(left)];
    thread.buffer.entries().clear();
    thread.unfenced.clear();
    thread.held.clear();
  }
  buffered_threads_ = unfenced_threads_ = holding_threads_ = 0;
}

void ShadowMemory::Save(Saved& saved) const {
  saved.buffered_threads = buffered_threads_;
  saved.unfenced_threads = unfenced_threads_;
  saved.holding_threads = holding_threads_;
  saved.threads.resize(std::max<size_t>(saved.threads.size(), std::popcount(busy_threads())));
  size_t next = 0;
  for (uint64_t left = busy_threads(); left != 0; left &= left - 1)
    saved.threads[next++] = threads_[std::countr_zero(left)];
}

void ShadowMemory::Restore(const Saved& saved) {
  buffered_threads_ = saved.buffered_threads;
  unfenced_threads_ = saved.unfenced_threads;
  holding_threads_ = saved.holding_threads;
  size_t next = 0;
  for (uint64_t left = busy_threads(); left != 0; left &= left - 1)
    threads_[std::countr_zero(left)] = saved.threads[next++];
  Show(running_);
}

void ShadowMemory::SwitchTo(int thread) {
  if (thread == running_) return;
  Hide(running_);
  running_ = thread;
  Show(running_);
}

void ShadowMemory::Store(const Piece& piece, bool non_temporal, Part part) {
  const bool follows = part == Part::kLater && !buffer(running_).entries().empty();
  StoreBuffer::Entry& entry = Enqueue(non_temporal ? Kind::kNonTemporalStore : Kind::kStore);
  entry.is_part = part != Part::kWhole;
  entry.follows = follows;
  entry.piece = piece;
  entry.piece.thread = running_;
  entry.piece.before = Peek(piece.address, piece.size);
  piece.Apply();
  MakeRoom();
}

void ShadowMemory::StoreUnbuffered(Piece piece, bool bypasses_cache) {
  piece.thread = running_;
  piece.before = Peek(piece.address, piece.size);
  piece.Apply();
  Commit({piece, Kind::kStore}, bypasses_cache);
}

void ShadowMemory::Execute(Instruction instruction, uintptr_t address, const Place* place) {
  if (instruction == Instruction::kMfence) {
    DrainAll(running_);
    Fence(running_, /*waits=*/true);
    return;
  }
  if (IsFence(instruction) ? IsIdle(instruction) : !InPool(address) || !rules_.has_flushes) return;
  const Kind kind = IsFence(instruction)              ? Kind::kSfence
                    : rules_.AwaitsFence(instruction) ? Kind::kClwb
                                                      : Kind::kClflush;
  StoreBuffer::Entry& entry = Enqueue(kind);
  entry.piece.address = address;
  entry.piece.place = place;
  entry.piece.thread = running_;
  entry.waits = instruction == rules_.waiting_fence();
  MakeRoom();
  // See Drain for why a clwb does not linger.
  const size_t last = buffer(running_).entries().size() - 1;
  if (kind == Kind::kClwb && last != SIZE_MAX && buffer(running_).entries()[last].kind == kind &&
      buffer(running_).MayLeave(last)) {
    Leave(running_, last);
  }
}

void ShadowMemory::BeginLocked() {
  DrainAll(running_);
  if (rules_.locked_is_fence) Fence(running_, /*waits=*/true);
}

void ShadowMemory::Hold(Piece piece) {
  piece.before = Peek(piece.address, piece.size);
  piece.Apply();
  threads_[running_].held.push_back(piece);
  holding_threads_ |= uint64_t{1} << running_;
}

void ShadowMemory::Release() {
  std::vector<Piece>& held = threads_[running_].held;
  holding_threads_ &= ~(uint64_t{1} << running_);
  for (const Piece& piece : held) piece.Undo();
  for (const Piece& piece : held) Store(piece);
  held.clear();
}

void ShadowMemory::ReleaseAllHeld() {
  const int running = running_;
  while (holding_threads_ != 0) {
    SwitchTo(std::countr_zero(holding_threads_));
    Release();
  }
  SwitchTo(running);
}

void ShadowMemory::Drain(int thread, size_t index) {
  Leave(thread, index);
  // No load can tell when a clwb leaves, and the sooner it does the less it
  // promises. So leaving at once yields every image that lingering would.
  StoreBuffer& buffer = threads_[thread].buffer;
  while (index < buffer.entries().size()) {
    if (buffer.entries()[index].kind == Kind::kClwb && buffer.MayLeave(index)) {
      Leave(thread, index);
    } else {
      ++index;
    }
  }
}

void ShadowMemory::DrainAll(int thread) {
  while (!buffer(thread).entries().empty()) Leave(thread, 0);
}

void ShadowMemory::DrainOrdered(int thread) {
  while (buffer(thread).HoldsOrderedEntries()) {
    // Non-temporal stores stay as long as they may.
    size_t index = 0;
    for (uint64_t exits = buffer(thread).Exits(); exits != 0; exits &= exits - 1) {
      if (buffer(thread).entries()[std::countr_zero(exits)].kind != Kind::kNonTemporalStore)
        index = std::countr_zero(exits);
    }
    Drain(thread, index);
  }
}

bool ShadowMemory::IsLineDurable(uintptr_t address) const {
  bool durable = true;
  log_->ForEachDirtyCell(address, [&](Prefix) { durable = false; });
  return durable;
}

bool ShadowMemory::IsLineDirty(uintptr_t address) const {
  bool dirty = !IsLineDurable(address);
  for (const StoreBuffer::Entry& entry : buffer(running_).entries()) {
    if (LineOf(entry.piece.address) == LineOf(address))
      dirty = entry.is_store() || (dirty && entry.kind != Kind::kClflush);
  }
  return dirty;
}

bool ShadowMemory::HasWorkForFence(Instruction fence) const {
  const bool waits = fence != Instruction::kSfence;
  bool has_work = !threads_[running_].unfenced.empty() ||
                  (waits && log_->has_ordered_stores_to_write_back()) ||
                  (!rules_.has_flushes && log_->has_unfenced_stores());
  for (const StoreBuffer::Entry& entry : buffer(running_).entries()) {
    if (entry.kind == Kind::kClwb || entry.kind == Kind::kNonTemporalStore ||
        (!rules_.has_flushes && InPool(entry.piece.address)))
      has_work = true;
    if (entry.kind == Kind::kSfence && (entry.waits || !waits)) has_work = false;
  }
  return has_work;
}

bool ShadowMemory::IsIdle(Instruction fence) const {
  const bool covers_others =
      !rules_.has_flushes || (!rules_.sfence_waits && fence != Instruction::kSfence);
  return !covers_others && buffer(running_).entries().empty() &&
         threads_[running_].unfenced.empty();
}

uint64_t ShadowMemory::HashThread(int thread) const {
  uint64_t hash = buffer(thread).Hash();
  for (const auto [id, length] : threads_[thread].unfenced) {
    const PersistLog::Cell& cell = log_->cells()[id];
    hash += Mix(cell.address, length - std::min(length, cell.durable));
  }
  for (const Piece& piece : threads_[thread].held)
    hash = Mix(~hash + piece.address * kWordBytes + piece.size, piece.after);
  return hash;
}

StoreBuffer::Entry& ShadowMemory::Enqueue(Kind kind) {
  buffered_threads_ |= uint64_t{1} << running_;
  StoreBuffer::Entry& entry = threads_[running_].buffer.entries().emplace_back();
  entry.kind = kind;
  return entry;
}

void ShadowMemory::MakeRoom() {
  if (buffer(running_).entries().size() == StoreBuffer::kCapacity) Drain(running_, 0);
}

void ShadowMemory::Leave(int thread, size_t index) {
  std::vector<StoreBuffer::Entry>& entries = threads_[thread].buffer.entries();
  StoreBuffer::Entry entry = entries[index];
  entries.erase(entries.begin() + static_cast<ptrdiff_t>(index));
  if (entries.empty()) buffered_threads_ &= ~(uint64_t{1} << thread);
  if (index < entries.size()) entries[index].follows = false;

  // The running thread's store is in place already, over what is visible.
  if (entry.is_store() && thread != running_) {
    Hide(running_);
    entry.piece.before = Peek(entry.piece.address, entry.piece.size);
    entry.piece.Apply();
    Show(running_);
  }
  Commit(entry, entry.kind == Kind::kNonTemporalStore && rules_.sfence_waits);
  if (entry.piece.is_joined) Leave(thread, index);
}

void ShadowMemory::Commit(const StoreBuffer::Entry& entry, bool bypasses_cache) {
  const int thread = entry.piece.thread;
  const uintptr_t address = entry.piece.address;
  switch (entry.kind) {
    case Kind::kStore:
    case Kind::kNonTemporalStore:
      if (!InPool(address)) break;
      filter_ == nullptr ? log_->Append(entry.piece, bypasses_cache)
                         : log_->Append(filter_->LastingPartOf(entry.piece), bypasses_cache);
      if (entry.kind == Kind::kNonTemporalStore && !bypasses_cache) log_->OrderCellAt(address);
      break;
    case Kind::kClflush:
      log_->ForEachDirtyCell(address, [&](Prefix prefix) { log_->WriteBack(prefix); });
      break;
    case Kind::kClwb:
      log_->ForEachDirtyCell(address,
                             [&](Prefix prefix) { threads_[thread].unfenced.push_back(prefix); });
      unfenced_threads_ |= uint64_t{1} << thread;
      break;
    case Kind::kSfence:
      Fence(thread, entry.waits);
      break;
  }
  if (listener_ != nullptr) listener_->OnCommit(entry);
}

void ShadowMemory::Fence(int thread, bool waits) {
  if (waits && !rules_.sfence_waits) log_->WriteBackOrdered();
  if (!rules_.has_flushes) waits ? log_->WriteBackAll() : log_->OrderAll();
  for (const Prefix& prefix : threads_[thread].unfenced)
    waits ? log_->WriteBack(prefix) : log_->Order(prefix);
  threads_[thread].unfenced.clear();
}

void ShadowMemory::Hide(int thread) {
  for (const Piece& piece : threads_[thread].held) piece.Undo();
  const std::vector<StoreBuffer::Entry>& entries = buffer(thread).entries();
  std::for_each(entries.rbegin(), entries.rend(),
                [](const StoreBuffer::Entry& entry) { entry.piece.Undo(); });
}

void ShadowMemory::Show(int thread) {
  const auto show = [](Piece& piece) {
    piece.before = Peek(piece.address, piece.size);
    piece.Apply();
  };
  for (StoreBuffer::Entry& entry : threads_[thread].buffer.entries()) show(entry.piece);
  for (Piece& piece : threads_[thread].held) show(piece);
}

}  // namespace crashline::shadow
