#include "fuzz/commands/memory_guard.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/files.h"

namespace crashline::fuzz {
namespace {

// Counting shared pages is slow, so it is not done at each look.
constexpr int kLooksBetweenCounts = 10;

std::string ReadSystemFile(const std::string& path) {
  return ReadText(path, size_t{1} << 20).value_or("");
}

// The number that follows `label` in the file, or `otherwise`.
uint64_t NumberAfter(const std::string& path, absl::string_view label, uint64_t otherwise) {
  const std::string text = ReadSystemFile(path);
  const size_t start = absl::string_view(text).find(label);
  if (start == std::string::npos) return otherwise;
  const std::pair<std::string, std::string> words =
      absl::StrSplit(text.substr(start + label.size()), absl::ByAnyChar(" \n"), absl::SkipEmpty());
  uint64_t number = 0;
  return absl::SimpleAtoi(words.first, &number) ? number : otherwise;
}

// A group's limit holds for the groups below it too.
uint64_t LimitOfCgroup() {
  uint64_t least = UINT64_MAX;
  const std::string groups = ReadSystemFile("/proc/self/cgroup");
  for (const absl::string_view line : absl::StrSplit(groups, '\n')) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3 || (!fields[1].empty() && fields[1] != "memory")) continue;
    const char* file = fields[1].empty() ? "/memory.max" : "/memory.limit_in_bytes";
    for (std::filesystem::path group = fields[2];; group = group.parent_path()) {
      least = std::min(
          least, NumberAfter(absl::StrCat("/sys/fs/cgroup/", fields[1], group.string(), file), "",
                             UINT64_MAX));
      if (group == group.parent_path()) break;
    }
  }
  return least;
}

}  // namespace

uint64_t DefaultMaxMemory() {
  const uint64_t machine = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  return std::min(machine, LimitOfCgroup()) / 5 * 4;
}

uint64_t MemoryGuard::TakeSamples() {
  uint64_t total = 0;
  for (size_t index = 0; index < samples_.size(); ++index) {
    const WatchBoard::Member& member = board_.members[index];
    Sample& sample = samples_[index];
    // One that has been killed is giving its memory back.
    sample.process = member.kill == WatchBoard::Kill::kNone ? member.process.load() : 0;
    if (sample.process == 0) continue;
    const uint64_t activity = member.vitals.activity;
    sample.bytes = NumberAfter(absl::StrCat("/proc/", sample.process, "/statm"), " ", 0) *
                   sysconf(_SC_PAGESIZE);
    if (std::exchange(sample.activity, activity) != activity) sample.bytes_before = sample.bytes;
    total += sample.bytes;
  }
  return total;
}

bool MemoryGuard::IsOfOneCall(const Sample& sample) const {
  return sample.activity % 2 == 1 && !board_.is_setting_up &&
         sample.bytes > sample.bytes_before + board_.max_memory / 2;
}

void MemoryGuard::Look() {
  if (TakeSamples() <= board_.max_memory || --looks_to_skip_ > 0) return;
  looks_to_skip_ = kLooksBetweenCounts;
  // Workers share the pages of the set-up, which the sum above has once for each.
  uint64_t total = 0;
  bool has_workers = false;
  for (const Sample& sample : samples_) {
    if (sample.process == 0) continue;
    has_workers |= &sample != samples_.data() && sample.bytes != 0;
    total += NumberAfter(absl::StrCat("/proc/", sample.process, "/smaps_rollup"),
                         "\nPss:", sample.bytes >> 10)
             << 10;
  }
  if (total <= board_.max_memory) return;
  for (size_t index = has_workers ? 1 : 0; index < samples_.size(); ++index) {
    const Sample& sample = samples_[index];
    WatchBoard::Member& member = board_.members[index];
    if (sample.process == 0 || member.process != sample.process) continue;
    member.kill =
        IsOfOneCall(sample) ? WatchBoard::Kill::kMemoryOfOneCall : WatchBoard::Kill::kMemory;
    kill(sample.process, SIGKILL);
  }
}

}  // namespace crashline::fuzz
