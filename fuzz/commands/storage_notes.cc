#include "fuzz/commands/storage_notes.h"

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "fuzz/report/text_report.h"
#include "harness/runtime/site_list.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {
namespace {

bool OpensFile(absl::string_view callee) {
  constexpr std::array<absl::string_view, 13> kNames = {
      "open",          "openat",         "creat",       "fopen",    "freopen",
      "__open_2",      "__open64_2",     "mkstemp",     "mkostemp", "shm_open",
      "pmem_map_file", "pmemobj_create", "pmemobj_open"};
  if (absl::StartsWith(callee, "_ZNSt"))
    return absl::StrContains(callee, "fstream") || absl::StrContains(callee, "basic_filebuf");
  return std::ranges::count(kNames, absl::StripSuffix(callee, "64")) != 0;
}

// A site that has these bits and is no sync, or null.
const Place* FindOwnFlush(uint32_t bits) {
  for (const Place& place : harness::AllPlaces()) {
    if ((place.reached & (bits | harness::kSyncedFile)) == bits) return &place;
  }
  return nullptr;
}

bool HasWrittenFiles() {
  return std::ranges::any_of(harness::AllPlaces(), [](const Place& place) {
    return (place.reached & harness::kWroteFile) != 0;
  });
}

}  // namespace

std::string DescribeForBanner(const harness::Settings& settings) {
  return DescribeSettings(
      settings, std::ranges::any_of(harness::AllPlaces(), [&](const Place& place) {
        return (place.kind == PlaceKind::kCall || place.kind == PlaceKind::kInHelper) &&
               OpensFile(place.name) && harness::BelongsTo(place, *settings.target);
      }));
}

void RemarkOnStorage(Console& console, const harness::Settings& settings) {
  if (settings.Storage().data_needs_sync()) return;
  if (const Place* site = FindOwnFlush(harness::kFlushedWithoutMapSync)) {
    console.Warn(absl::StrCat(
        harness::Where(site),
        " flushes a mapping that lacks MAP_SYNC, so a real file system may still lose the page; "
        "pass MAP_SHARED_VALIDATE | MAP_SYNC to mmap"));
  }
  if (settings.storage == nullptr && settings.target->info().options.storage == nullptr &&
      HasWrittenFiles() && FindOwnFlush(kFlushedInPool) == nullptr) {
    console.Print(absl::StrCat("The target writes files and never flushes, but ",
                               settings.Storage().name,
                               " was assumed; for an ordinary disk, pass --storage disk.\n"));
  }
}

}  // namespace crashline::fuzz
