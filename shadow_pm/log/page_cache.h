#ifndef CRASHLINE_SHADOW_PM_LOG_PAGE_CACHE_H_
#define CRASHLINE_SHADOW_PM_LOG_PAGE_CACHE_H_

#include <cstddef>
#include <cstdint>

namespace crashline::shadow {

// The memory that is a cache of files. Its cells are sectors, and only a sync writes them back.
struct PageCache {
  struct Range {
    uintptr_t begin;
    uint64_t bytes;
  };

  bool exists() const { return sector_bytes != 0; }
  bool Holds(uintptr_t address) const {
    return exists() && (address - ranges[0].begin < ranges[0].bytes ||
                        address - ranges[1].begin < ranges[1].bytes);
  }
  bool IsChangeOfNames(uintptr_t cell) const { return cell - names.begin < names.bytes; }

  size_t sector_bytes = 0;
  Range ranges[2] = {};
  Range names = {};  // The cells of changes of names. They wait for a sync even with no cache.
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_PAGE_CACHE_H_
