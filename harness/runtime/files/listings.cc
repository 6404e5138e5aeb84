// opendir and its kin. A listing holds what the folder did when it began, in an order that the
// scenario picks.

#include <dirent.h>

#include <algorithm>
#include <cstddef>
#include <vector>

#include "absl/strings/str_cat.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"
#include "harness/runtime/libc/heap.h"

namespace crashline::harness {
namespace {

struct Listing {
  int64_t descriptor;
  dirent* entries = nullptr;
  int64_t count = 0;
  int64_t position = 0;
};

Listing& ListingOf(DIR* handle) {
  if (IsHostsOwn(handle)) Here().Refuse("a listing of a folder that a global constructor began");
  return *reinterpret_cast<Listing*>(handle);
}

bool IsDotOrDots(const posix::FolderEntry& entry) {
  return entry.name == "." || entry.name == "..";
}

// It names the first two that are out of order, and "." or ".." only if it must.
void DescribeOrder(std::vector<posix::FolderEntry> entries) {
  const auto by_name = &posix::FolderEntry::name;
  std::vector<posix::FolderEntry> named = entries;
  std::erase_if(named, IsDotOrDots);
  if (!std::ranges::is_sorted(named, {}, by_name)) entries = std::move(named);
  const auto second = std::ranges::is_sorted_until(entries, {}, by_name);
  if (second == entries.end()) return;
  Here().answers.Describe(Matter::kListingOrder, absl::StrCat("the listing gave ", second[-1].name,
                                                              " before ", second->name));
}

// The entries come sorted. As on ext4, a hash of each name decides its place, so that two listings
// in one process agree.
void PickOrder(std::vector<posix::FolderEntry>& entries) {
  if (std::ssize(entries) - std::ranges::count_if(entries, IsDotOrDots) < 2) return;
  const uint64_t seed = Here().answers.Pick(Matter::kListingOrder);
  if (seed == 0 || seed == Answers::kSecondSeed) return;
  if (seed == Answers::kFirstSeed) {
    std::ranges::reverse(entries);
  } else {
    const uint64_t salt = Mix(seed, Here().surroundings.era);
    std::ranges::stable_sort(entries, {}, [salt](const posix::FolderEntry& entry) {
      return Mix(MixText(entry.name), salt);
    });
  }
  if (Here().files.wants_words()) DescribeOrder(entries);
}

void Fill(Listing& listing, const std::vector<posix::FolderEntry>& children) {
  Put(listing.entries, static_cast<dirent*>(AllocateVolatile(children.size() * sizeof(dirent))));
  int64_t count = 0;
  for (const auto& [name, number, mode] : children) {
    dirent entry = {};
    entry.d_ino = number;
    entry.d_off = count + 1;
    entry.d_reclen = sizeof(dirent);
    entry.d_type = IFTODT(mode);
    name.copy(entry.d_name, sizeof(entry.d_name) - 1);
    PutBytes(&listing.entries[count++], &entry, offsetof(dirent, d_name) + name.size());
  }
  Put(listing.count, count);
  Put(listing.position, 0);
}

template <bool kIsSorted>
DIR* ListOpen(int descriptor) {
  std::vector<posix::FolderEntry> children;
  if (CallKernel(posix::List{descriptor, &children}) < 0) return nullptr;
  if (!kIsSorted) PickOrder(children);
  Listing& listing = NewVolatile(Listing{descriptor});
  Fill(listing, children);
  return reinterpret_cast<DIR*>(&listing);
}

template <bool kIsSorted>
DIR* List(const char* path) {
  const int descriptor = OpenAt(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC, 0);
  return descriptor < 0 ? nullptr : ListOpen<kIsSorted>(descriptor);
}

dirent* Next(DIR* handle) {
  Listing& listing = ListingOf(handle);
  if (listing.position < 0 || listing.position >= listing.count) return nullptr;
  Put(listing.position, listing.position + 1);
  return &listing.entries[listing.position - 1];
}

int CopyNext(DIR* handle, dirent* entry, dirent** result) {
  const dirent* next = Next(handle);
  if (next != nullptr)
    PutBytes(entry, next, offsetof(dirent, d_name) + std::strlen(next->d_name) + 1);
  return Put(*result, next != nullptr ? entry : nullptr), 0;
}

int DescriptorOf(DIR* handle) { return static_cast<int>(ListingOf(handle).descriptor); }
int End(DIR* handle) { return handle == nullptr ? FailWith(EINVAL) : Close(DescriptorOf(handle)); }
int64_t Tell(DIR* handle) { return ListingOf(handle).position; }
void GoTo(DIR* handle, int64_t position) { Put(ListingOf(handle).position, position); }

void Restart(DIR* handle) {
  std::vector<posix::FolderEntry> children;
  if (CallKernel(posix::List{DescriptorOf(handle), &children}) != 0) return;
  PickOrder(children);
  Fill(ListingOf(handle), children);
}

using Filter = int (*)(const dirent*);
using Order = int (*)(const dirent**, const dirent**);

int Scan(const char* path, dirent*** result, Filter filter, Order order) {
  const bool is_foreign = Here().foreign.is_running();
  DIR* handle = order != nullptr ? kSystemCall<List<true>>(path) : kSystemCall<List<false>>(path);
  if (handle == nullptr) return -1;
  const Listing listing = *reinterpret_cast<Listing*>(handle);
  kSystemCall<End>(handle);
  const auto allocate = [&](size_t bytes) {
    return is_foreign ? std::malloc(bytes) : AllocateForTarget(bytes);
  };
  const auto copy = [&](void* to, const void* from, size_t bytes) {
    is_foreign ? static_cast<void>(std::memmove(to, from, bytes)) : CopyBytes(to, from, bytes);
  };
  const auto call = [&](auto function, auto... arguments) {
    return is_foreign ? function(arguments...) : CallBack(function, arguments...);
  };
  auto** kept = static_cast<const dirent**>(allocate((listing.count + 1) * sizeof(void*)));
  int count = 0;
  for (const dirent& each : absl::MakeSpan(listing.entries, listing.count)) {
    if (filter != nullptr && call(filter, &each) == 0) continue;
    auto* made = static_cast<dirent*>(allocate(sizeof(dirent)));
    copy(made, &each, offsetof(dirent, d_name) + std::strlen(each.d_name) + 1);
    // Most orders are nearly that of the names, so it seldom has far to go.
    const dirent* entry = made;
    int at = count++;
    for (; at > 0 && order != nullptr && call(order, &kept[at - 1], &entry) > 0; --at)
      copy(&kept[at], &kept[at - 1], sizeof(void*));
    copy(&kept[at], &entry, sizeof(void*));
  }
  copy(result, &kept, sizeof(void*));
  return count;
}

}  // namespace

bool IsHostsOwn(DIR* listing) {
  return listing != nullptr && !kVolatile.Contains(AddressOf(listing));
}

StandIns ListingStandIns() {
  return Together({WithLargeForms({{"readdir", kSystemCall<Next>}, {"scandir", Scan}}),
                   {{"opendir", kSystemCall<List<false>>},
                    {"fdopendir", kSystemCall<ListOpen<false>>},
                    {"readdir_r", kSystemCall<CopyNext>},
                    {"readdir64_r", kSystemCall<CopyNext>},
                    {"closedir", kSystemCall<End>},
                    {"dirfd", kSystemCall<DescriptorOf>},
                    {"telldir", kSystemCall<Tell>},
                    {"seekdir", kSystemCall<GoTo>},
                    {"rewinddir", kSystemCall<Restart>}}});
}

}  // namespace crashline::harness
