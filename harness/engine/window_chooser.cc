#include "harness/engine/window_chooser.h"

#include <bit>

namespace crashline::harness {
namespace {

constexpr int kWindowsPerPlace = 2;
// Beyond this the others are probably waiting for thread 0 in a loop.
constexpr int kMostMovesInWindow = 20'000;

}  // namespace

Move WindowChooser::Choose(const Crossroads& crossroads) {
  if (!is_open_ && crossroads.published && last_step_ != nullptr) CountWindow(last_step_);
  const uint64_t movable = crossroads.ready | crossroads.memory->buffered_threads();
  const uint64_t first = movable & Bit(0);
  // Thread 0 may be waiting for a thread that the target started itself.
  const uint64_t own_threads = movable & ~(Bit(kMaxWorkers) - 1);
  uint64_t wanted = first != 0 ? first : own_threads;
  if (is_open_ && moves_of_others_ < kMostMovesInWindow) {
    wanted = movable & ~first;
    moves_of_others_ += static_cast<int>(wanted != 0);
  }
  if (wanted == 0) wanted = movable;
  const int thread =
      (wanted & Bit(crossroads.last)) != 0 ? crossroads.last : std::countr_zero(wanted);

  // Stores become visible one at a time, and as soon as they can.
  const shadow::StoreBuffer& buffer = crossroads.memory->buffer(thread);
  const uint64_t exits = buffer.Exits();
  const int entry = std::countr_zero(exits);
  last_step_ = thread != 0  ? nullptr
               : exits == 0 ? crossroads.steps[0].place
                            : buffer.entries()[entry].piece.place;
  return exits == 0 ? Move::Run(thread) : Move::Drain(thread, entry);
}

void WindowChooser::CountWindow(const Place* store) {
  if (++visits_[store] <= kWindowsPerPlace) is_open_ = windows_seen_++ == window_;
}

}  // namespace crashline::harness
