#ifndef CRASHLINE_HARNESS_SCENARIO_MOVE_H_
#define CRASHLINE_HARNESS_SCENARIO_MOVE_H_

#include <bit>
#include <cstdint>

namespace crashline::harness {

// A workload's threads come first. Create, Recover and probes run on the main
// thread, and the threads that the target starts itself come after it.
inline constexpr int kMaxWorkers = 16;
inline constexpr int kMainThread = kMaxWorkers;

constexpr uint64_t Bit(int thread) { return uint64_t{1} << thread; }
inline constexpr uint64_t kTargetsOwnThreads = ~(Bit(kMainThread + 1) - 1);

// The threads whose bits are set, lowest first, for a range-based for.
class EachThread {
 public:
  explicit EachThread(uint64_t bits) : left_(bits) {}

  EachThread begin() const { return *this; }
  EachThread end() const { return EachThread(0); }
  int operator*() const { return std::countr_zero(left_); }
  void operator++() { left_ &= left_ - 1; }
  bool operator==(const EachThread& other) const = default;

 private:
  uint64_t left_;
};

// One choice of a schedule.
struct Move {
  enum class Kind : uint8_t {
    kRun,         // The thread takes its step.
    kDrain,       // An entry leaves the thread's buffer.
    kHold,        // The compiler moves part of a plain store down, as `order` says.
    kAscending,   // A wide store goes out lowest word first,
    kDescending,  // or highest first,
    kShuffled,    // or in the order that `order` names.
    kAbandon,     // The chooser has no use for the rest of the era.
  };

  Kind kind = Kind::kRun;
  uint8_t thread = 0;
  uint8_t entry = 0;
  uint16_t order = 0;

  static Move Run(int thread) { return {Kind::kRun, static_cast<uint8_t>(thread)}; }
  static Move Drain(int thread, int entry = 0) {
    return {Kind::kDrain, static_cast<uint8_t>(thread), static_cast<uint8_t>(entry)};
  }
  static Move Shuffled(uint64_t order) {
    return {.kind = Kind::kShuffled, .order = static_cast<uint16_t>(order)};
  }
  // These name the bytes that are moved: none, those from an offset on, or those below one.
  static Move InPlace() { return {Kind::kHold}; }
  static Move HoldFrom(uint64_t offset) {
    return {.kind = Kind::kHold, .order = static_cast<uint16_t>(2 * offset + 1)};
  }
  static Move HoldBelow(uint64_t offset) {
    return {.kind = Kind::kHold, .order = static_cast<uint16_t>(2 * offset)};
  }
  bool holds() const { return kind == Kind::kHold && order != 0; }
  bool holds_high_bytes() const { return order % 2 == 1; }
  uint16_t cut() const { return order / 2; }

  bool operator==(const Move& other) const = default;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_MOVE_H_
