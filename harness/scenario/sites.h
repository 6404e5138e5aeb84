#ifndef CRASHLINE_HARNESS_SCENARIO_SITES_H_
#define CRASHLINE_HARNESS_SCENARIO_SITES_H_

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "harness/scenario/target.h"
#include "shadow_pm/abi.h"

namespace crashline::harness {

// What becomes of a site's flushes and fences.
enum class Treatment : uint8_t {
  kAsWritten,
  kDrop,
  kClwbFenced,    // Each flush turns into clwb, with an sfence after it.
  kClwbUnfenced,  // Each flush turns into clwb, and the fences go.
};

inline constexpr Treatment kChanges[] = {Treatment::kDrop, Treatment::kClwbFenced,
                                         Treatment::kClwbUnfenced};

// By site name. A site that is not listed stays as written.
using Placement = std::map<std::string, Treatment>;

struct Site {
  std::string name;  // Its label, or else file:line.
  const Place* place;
};

std::string SiteName(const Place& place);
// A number that is the same for all places of one site, counting from 0.
uint32_t SiteNumber(const Place& place);

// The names of the sites that have run, of any target.
std::set<std::string> ReachedSites();
// Those of them whose every flush was of memory that is not persistent.
std::set<std::string> SitesThatMissThePool();

// More bits of Place::reached, on what a target did with its files.
inline constexpr uint32_t kWroteFile = 8;
inline constexpr uint32_t kSyncedFile = 16;  // The flushes of this site are the kernel's.
inline constexpr uint32_t kFlushedWithoutMapSync = 32;

inline void MarkPlace(const Place* place, uint32_t bits) {
  if (place != nullptr) const_cast<Place*>(place)->reached |= bits;
}
// Whether the place is in the target's source file, or in one without targets.
bool BelongsTo(const Place& place, const Target& target);
// A placement, by site number.
class Treatments {
 public:
  Treatments() = default;
  explicit Treatments(const Placement& placement);

  // Calls `execute(Instruction)` for what the site's instruction turns into.
  template <typename Execute>
  void Apply(const Place& site, Instruction instruction, Execute execute) const {
    const Treatment treatment = Of(site);
    if (treatment == Treatment::kAsWritten ||
        (treatment == Treatment::kClwbFenced && IsFence(instruction)))
      return execute(instruction);
    if (treatment == Treatment::kDrop || IsFence(instruction)) return;
    execute(Instruction::kClwb);
    if (treatment == Treatment::kClwbFenced) execute(Instruction::kSfence);
  }

  Treatment Of(const Place& site) const {
    if (by_number_.empty()) return Treatment::kAsWritten;
    const uint32_t number = site.site != 0 ? site.site - 1 : SiteNumber(site);
    return number < by_number_.size() ? by_number_[number] : Treatment::kAsWritten;
  }
  bool empty() const { return by_number_.empty(); }

 private:
  std::vector<Treatment> by_number_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_SITES_H_
