// Each part of a process lists its state once, as the fields of a few small structs. Resetting,
// saving, restoring and hashing all derive from those, so a new field cannot be forgotten:
//
//   struct Timer {
//     static constexpr Role kRole = Role::kClock;
//     uint64_t due = 0;
//   };
//   class Alarm : public Part<Timer> { ... state_.due ... };
//
// A part that keeps its state in real memory, as the stacks do, has the same four methods of its
// own. Process::Parts lists all parts.

#ifndef CRASHLINE_HARNESS_PROCESS_STATE_PART_H_
#define CRASHLINE_HARNESS_PROCESS_STATE_PART_H_

#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "shadow_pm/mix.h"

namespace crashline::harness {

// What a field means for the process's future. A hash covers one role and all those before it.
enum class Role : uint8_t {
  // It decides what the process does next, and is in neither memory nor a stack.
  kEssential,
  // The same, but it runs on during an endless loop, so the proof of one leaves it out.
  kClock,
  // A hash that stands for the stacks and memory, for those who do not look at them.
  kTrace,
  // It follows from the others, or serves only reports and budgets. No hash has it.
  kIncidental,
};

// All fields of the groups, each of which names its role in `kRole`.
template <typename... Groups>
struct Fields : Groups... {
  using Saved = Fields;

  void Reset() { *this = {}; }
  void Save(Saved& saved) const { saved = *this; }
  void Restore(const Saved& saved) { *this = saved; }
  uint64_t Hash(Role last) const {
    uint64_t hash = 0;
    (AddGroup<Groups>(last, hash), ...);
    return hash;
  }

 private:
  template <typename Group>
  void AddGroup([[maybe_unused]] Role last, [[maybe_unused]] uint64_t& hash) const {
    if constexpr (Group::kRole != Role::kIncidental) {
      static_assert(std::has_unique_object_representations_v<Group>,
                    "a group is hashed as bytes, so it may have no padding and no containers");
      if (Group::kRole > last) return;
      std::array<uint64_t, (sizeof(Group) + 7) / 8> words = {};
      std::memcpy(words.data(), static_cast<const Group*>(this), sizeof(Group));
      for (const uint64_t word : words) hash = Fold(hash, word);
    }
  }
};

// The same for a class that keeps its fields to itself.
template <typename... Groups>
class Part {
 public:
  using Saved = Fields<Groups...>;

  void Reset() { state_.Reset(); }
  void Save(Saved& saved) const { saved = state_; }
  void Restore(const Saved& saved) { state_ = saved; }
  uint64_t Hash(Role last) const { return state_.Hash(last); }

 protected:
  Saved state_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STATE_PART_H_
