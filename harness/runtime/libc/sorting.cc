// qsort and the searches, which call back into the target.

#include <utility>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

using Compare = int (*)(const void*, const void*);

// A merge sort, and so stable, as glibc's is. The spare room is the thread's own.
template <typename IsAfter>
void MergeSort(char* items, size_t count, size_t size, char* spare, const IsAfter& is_after) {
  if (count < 2) return;
  char* const middle = items + count / 2 * size;
  char* const end = items + count * size;
  MergeSort(items, count / 2, size, spare, is_after);
  MergeSort(middle, count - count / 2, size, spare, is_after);
  char* out = spare;
  for (char *left = items, *right = middle; left != middle; out += size) {
    char*& taken = right != end && is_after(left, right) ? right : left;
    CopyBytes(out, std::exchange(taken, taken + size), size);
  }
  CopyBytes(items, spare, out - spare);
}

template <typename... Context>
void Qsort(char* items, size_t count, size_t size,
           int (*compare)(const void*, const void*, Context...), Context... context) {
  MergeSort(items, count, size, static_cast<char*>(AllocateVolatile(count * size)),
            [&](const void* left, const void* right) {
              return CallBack(compare, left, right, context...) > 0;
            });
}

const void* Bsearch(const void* key, const char* items, size_t count, size_t size,
                    Compare compare) {
  for (size_t low = 0; low < count;) {
    const size_t middle = (low + count) / 2;
    const int order = CallBack(compare, key, items + middle * size);
    if (order == 0) return items + middle * size;
    order < 0 ? count = middle : low = middle + 1;
  }
  return nullptr;
}

const void* Lfind(const void* key, const char* items, const size_t* count, size_t size,
                  Compare compare) {
  for (const char* const end = items + Load(count) * size; items != end; items += size) {
    if (CallBack(compare, key, items) == 0) return items;
  }
  return nullptr;
}

const void* Lsearch(const void* key, char* items, size_t* count, size_t size, Compare compare) {
  if (const void* found = Lfind(key, items, count, size, compare)) return found;
  const size_t index = Load(count);
  CopyBytes(items + index * size, key, size);
  Store(count, index + 1);
  return items + index * size;
}

}  // namespace

StandIns SortingStandIns() {
  return {{"qsort", Qsort<>},
          {"qsort_r", Qsort<void*>},
          {"bsearch", Bsearch},
          {"lfind", Lfind},
          {"lsearch", Lsearch}};
}

}  // namespace crashline::harness
