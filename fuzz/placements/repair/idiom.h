#ifndef CRASHLINE_FUZZ_PLACEMENTS_REPAIR_IDIOM_H_
#define CRASHLINE_FUZZ_PLACEMENTS_REPAIR_IDIOM_H_

#include <set>
#include <string>
#include <vector>

#include "fuzz/placements/costs.h"
#include "fuzz/placements/repair/statements.h"

namespace crashline::fuzz {

// Some bytes, as expressions.
struct Operand {
  std::string address;
  std::string size;
  bool may_span_lines = false;
};

// Statements, and the headers that they need.
struct Snippet {
  std::vector<std::string> statements = {};
  std::set<std::string> headers = {};
};

// How one source file flushes and fences: with a helper of its own, libpmemobj, libpmem or
// intrinsics.
class Idiom {
 public:
  // It takes only helpers that the file has used or defined by that line.
  Idiom(const SourceFile& source, const Place& place, const SiteProfile& profile,
        const harness::Settings& settings);

  // It leaves the bytes durable.
  void AddFlush(const Operand& bytes, Snippet& snippet) const;
  void AddFence(Snippet& snippet) const;

 private:
  void Learn(const SourceFile& source, const SiteUse& use, const Place& place);
  bool Uses(absl::string_view prefix) const;

  const SourceFile& source_;
  bool needs_sync_;
  shadow::Rules rules_;
  std::string flush_helper_;
  bool helper_takes_size_ = false;
  bool helper_needs_fence_ = false;
  std::string cast_;  // To the type of its first parameter.
  std::string fence_helper_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_PLACEMENTS_REPAIR_IDIOM_H_
