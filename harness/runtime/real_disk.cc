#include "harness/runtime/real_disk.h"

#include <filesystem>
#include <map>
#include <string>

#include "absl/strings/match.h"
#include "harness/runtime/files.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

namespace fs = std::filesystem;

struct Change {
  RealFile last;
  bool differs_between_runs;
};

struct Simulated {
  std::string location;
  bool is_folder;
};

struct Notes {
  std::map<std::string, Change> changes;              // By location.
  std::map<std::string, fs::file_time_type> watched;  // By location.
  std::map<std::string, Simulated> simulated;         // By the target's path; of any run.
};

Notes& AllNotes() {
  static auto* const kNotes = new Notes;
  return *kNotes;
}

// Absolute, and with a slash at its end, so that what lies below starts with it.
std::string LocationOf(const char* path) {
  std::error_code ignored;
  return (fs::absolute(path, ignored) / "").lexically_normal();
}

// Its own, or that of the nearest folder above it.
const Change* FindChange(const char* path) {
  const std::map<std::string, Change>& changes = AllNotes().changes;
  if (changes.empty()) return nullptr;
  for (std::string location = LocationOf(path); location.size() > 1;
       location.resize(location.rfind('/', location.size() - 2) + 1)) {
    if (const auto found = changes.find(location); found != changes.end()) return &found->second;
  }
  return nullptr;
}

[[noreturn]] void RefuseLook(const char* path) {
  Here().Refuse("a look at the real file " + std::string(path) +
                ", which the target changed; only mapped files are modelled");
}

}  // namespace

void NoteChange(const char* path, RealFile change) {
  std::error_code ignored;
  const std::string location = LocationOf(path);
  if (absl::StartsWith(location, "/dev/") && fs::is_other(path, ignored)) return;
  const auto [entry, is_new] = AllNotes().changes.try_emplace(location, Change{change, true});
  Change& known = entry->second;
  // Every run starts from what the set-up left.
  known = {change, !Here().is_setting_up() && (known.differs_between_runs || known.last != change)};
}

void WatchForChange(const char* path) {
  std::error_code ignored;
  AllNotes().watched.try_emplace(LocationOf(path), fs::last_write_time(path, ignored));
}

RealFile CheckExistence(const char* path) {
  const Change* change = FindChange(path);
  if (change == nullptr) return RealFile::kUntouched;
  if (change->differs_between_runs && !Here().is_setting_up()) RefuseLook(path);
  return change->last;
}

void CheckContents(const char* path) {
  const Change* change = FindChange(path);
  if (change != nullptr && change->last == RealFile::kWritten) RefuseLook(path);
  if (AllNotes().watched.empty()) return;
  std::error_code ignored;
  const auto watched = AllNotes().watched.find(LocationOf(path));
  if (watched != AllNotes().watched.end() && watched->second != fs::last_write_time(path, ignored))
    RefuseLook(path);
}

void NoteSimulated(const char* path, bool is_folder) {
  AllNotes().simulated[path] = {LocationOf(path), is_folder};
}

const char* SimulatedSpelling(const char* path) {
  if (AllNotes().simulated.empty() || PeekAtPath(path) >= 0) return path;
  const std::string location = LocationOf(path);
  for (const auto& [name, entry] : AllNotes().simulated) {
    if (entry.location == location && PeekAtPath(name.c_str()) >= 0) return name.c_str();
  }
  return path;
}

std::vector<const char*> SimulatedBelow(const char* path) {
  // One step that may have read anything, as the look-ups below take none.
  Here().EnterForeignCode(CallPlace());
  Here().LeaveForeignCode();
  const std::string folder = LocationOf(path);
  std::vector<const char*> found;
  for (const auto& [name, entry] : AllNotes().simulated) {
    if (entry.location != folder && absl::StartsWith(entry.location, folder) &&
        PeekAtPath(name.c_str()) >= 0)
      found.push_back(name.c_str());
  }
  return found;
}

void EnterDisk(const char* path) {
  if (!AllNotes().simulated.empty()) {
    const std::string location = LocationOf(path);
    std::error_code ignored;
    for (const auto& [name, entry] : AllNotes().simulated) {
      if (entry.is_folder && absl::StartsWith(location, entry.location))
        fs::create_directories(entry.location, ignored);
    }
  }
  Here().EnterForeignCode(CallPlace());
  if (const int file = PeekAtPath(path); file < 0 || IsFolder(file)) return;
  // Else the message would lie in the simulated heap.
  Here().LeaveForeignCode();
  Here().Refuse("this use of the simulated file " + std::string(path) +
                ", which can only be mapped");
}

void EnterFolder(const char* path) {
  if (!AllNotes().simulated.empty() && !SimulatedBelow(path).empty())
    Here().Refuse("listing " + std::string(path) + ", which holds simulated files or folders");
  EnterDisk(path);
}

void EnterForNewName(const char* from, const char* to, RealFile source) {
  if (FindFile(from) >= 0)
    Here().Refuse("copying, linking or renaming the simulated file " + std::string(from));
  if (source != RealFile::kUntouched) NoteChange(from, source);
  NoteChange(to, RealFile::kWritten);
  EnterDisk(to);
}

}  // namespace crashline::harness
