#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_OBSERVER_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_OBSERVER_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <vector>

#include "crashline/call.h"
#include "harness/process/threads/thread.h"
#include "shadow_pm/abi.h"
#include "shadow_pm/log/crash_image.h"

namespace crashline::harness {

struct Event {
  enum class Kind : uint8_t {
    kEra,    // An era starts; `value` is its number.
    kProbe,  // A probe starts, after recovery unless `value` is 0.
    kInvoke,
    kReturn,
    kLoad,
    kLoadAgain,    // A library call uses bytes that it was told to read in an earlier step.
    kStore,        // One piece of a store is executed. `serial` names it, and
                   // `before` is the serial of the store's first piece.
    kLocked,       // A locked instruction has read `before`, and leaves `value`.
    kVisible,      // The piece `serial` leaves its buffer, replacing `before`.
    kPersist,      // A flush, fence or sync is executed; `place` is its site. A sync's `value`
                   // is 1 if it had any work.
    kDropped,      // The placement left one out.
    kEffect,       // A flush or fence leaves its buffer, or is done without one.
    kMark,         // A Pathway annotation; `size` is its internal::Mark.
    kFree,         // Of a block in the pool.
    kBuffered,     // The stream at `address` now holds `size` bytes back from the file `text`.
    kLibraryCall,  // The call `text` of a modelled library begins. `value` is 1 if its site is
                   // dropped.
    kLibraryStep,  // `value` is one of the library's own kinds of step. It counts once the change
                   // `serial` does, if any.
  };

  template <typename LibraryStep>
  bool Is(LibraryStep step) const {
    return kind == Kind::kLibraryStep && value == static_cast<uint64_t>(step);
  }

  Kind kind;
  uint8_t thread = 0;
  Instruction instruction = {};
  Author author = Author::kTarget;
  // Of a store that a call on a file made: whether it is that call's first change, or a later one.
  enum class InFileCall : uint8_t { kNo, kFirst, kLater } in_file_call = InFileCall::kNo;
  bool is_held = false;  // Of a store's piece: the compiler has moved it down.
  uint32_t size = 0;
  uint32_t serial = 0;
  const Place* place = nullptr;
  uintptr_t address = 0;
  uint64_t value = 0;
  uint64_t before = 0;
  Call call = {};
  Result result = {};
  const char* text = nullptr;  // Also what a sync is of. It lasts only while the event is told.
};

// Sees what a run does, for coverage, reports and statistics. It is called on
// the target's fibers, and must not call the target.
class Observer {
 public:
  virtual ~Observer() = default;

  virtual void OnEvent(const Event& event) = 0;
  // At a crash point, before its images are judged.
  virtual void OnCrashPoint(const shadow::CrashImage& /*image*/) {}
  // Whether it wants more of an era than its start and its crash points.
  virtual bool watches_steps() const { return true; }
  virtual bool watches_marks() const { return false; }
  // Whether it also wants the steps of the final recovery and probe. That makes
  // them many times slower.
  virtual bool watches_probes() const { return false; }
};

class Observers final : public Observer {
 public:
  void Add(Observer* observer) { all_.push_back(observer); }
  void Remove(Observer* observer) { std::erase(all_, observer); }
  size_t size() const { return all_.size(); }
  // What to tell in order to tell them all; null if there are none.
  Observer* Entry() { return all_.empty() ? nullptr : all_.size() == 1 ? all_[0] : this; }

  void OnEvent(const Event& event) override {
    for (Observer* observer : all_) observer->OnEvent(event);
  }
  void OnCrashPoint(const shadow::CrashImage& image) override {
    for (Observer* observer : all_) observer->OnCrashPoint(image);
  }
  bool watches_steps() const override { return Any(&Observer::watches_steps); }
  bool watches_marks() const override { return Any(&Observer::watches_marks); }
  bool watches_probes() const override { return Any(&Observer::watches_probes); }

 private:
  bool Any(bool (Observer::*wants)() const) const {
    return std::any_of(all_.begin(), all_.end(), std::mem_fn(wants));
  }

  std::vector<Observer*> all_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_OBSERVER_H_
