// How a report speaks of memory: by the source's fields, and by blocks that it numbers.

#ifndef CRASHLINE_FUZZ_REPORT_MEMORY_NAMES_H_
#define CRASHLINE_FUZZ_REPORT_MEMORY_NAMES_H_

#include <map>
#include <string>
#include <vector>
#include "fuzz/diagnosis/story.h"

namespace crashline::fuzz {

class MemoryNames {
 public:
  // For example "node->next of block1 = &block2".
  std::string Store(const EraStory& era, const StoreFate& store);
  // Those bytes of an access that begins `offset` bytes before them.
  std::string Access(const EraStory& era, const Place* place, uintptr_t address, size_t size,
                     size_t offset = 0);
  // What a library's call at the place is given, as in "node->next of block1" or "block1".
  std::string Subject(const EraStory& era, const Place* place, harness::Area bytes);
  // For example "block1+0x40".
  std::string Line(const EraStory& era, uintptr_t address);
  std::string Address(const EraStory& era, uintptr_t address);

  // For each block named so far, as in "block1: 64 bytes, allocated at list.cc:40".
  const std::vector<std::string>& legend() const { return legend_; }
  // Whether a name was missing because its module was compiled without -g.
  bool lacks_types() const { return lacks_types_; }

 private:
  std::string Value(const EraStory& era, uint64_t value);
  // Empty unless the piece is a word of a PMEMoid.
  std::string OidWord(const EraStory& era, const shadow::Piece& piece);
  std::string NameOf(const harness::HeapBlocks::Block& block);

  std::map<std::pair<uintptr_t, const Place*>, size_t> numbers_;
  std::map<uintptr_t, size_t> volatile_numbers_;
  std::map<absl::string_view, bool> has_types_;  // By module.
  std::vector<std::string> legend_;
  bool lacks_types_ = false;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_MEMORY_NAMES_H_
