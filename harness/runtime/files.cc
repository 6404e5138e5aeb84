// Files that a target maps. They exist only in simulated persistent memory:
// nothing on disk is created or changed. Their names and sizes are always durable.

#include "harness/runtime/files.h"

#include <fcntl.h>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr uint64_t kMaxFileBytes = kFiles.bytes / Metadata::kMaxFiles;

// A folder has a file's entry, with this bit of its hash clear.
constexpr uint64_t kFileBit = 1;

uint64_t HashText(absl::string_view path) { return MixText(path) | kFileBit; }
uint64_t HashPath(const char* path) { return HashText({path, StringLength(path)}); }

template <typename Read>
int FindEntry(uint64_t path_hash, Read read) {
  Metadata& metadata = Metadata::Get();
  const uint64_t count = read(&metadata.file_count);
  for (uint64_t file = 0; file < count; ++file) {
    if ((read(&metadata.files[file].path_hash) | kFileBit) == path_hash)
      return static_cast<int>(file);
  }
  return FailWith(ENOENT);
}

int FindEntry(uint64_t path_hash) { return FindEntry(path_hash, Load<uint64_t>); }

int AddEntry(uint64_t path_hash) {
  Metadata& metadata = Metadata::Get();
  const uint64_t file = Load(&metadata.file_count);
  if (file == Metadata::kMaxFiles)
    Here().Refuse(absl::StrCat("more than ", Metadata::kMaxFiles, " files"));
  Here().WriteMetadata(AddressOf(&metadata.files[file].path_hash), path_hash);
  Here().WriteMetadata(AddressOf(&metadata.file_count), file + 1);
  return static_cast<int>(file);
}

// It outlives a run. That changes no verdict, as it can only lead to a refusal.
absl::flat_hash_set<uint64_t>& DiscardedPaths() {
  static auto* const kPaths = new absl::flat_hash_set<uint64_t>;
  return *kPaths;
}

}  // namespace

int FindFile(const char* path) {
  RefuseIfDiscarded(path);
  return FindEntry(HashPath(path));
}

int OpenFile(const char* path, int flags) {
  if ((flags & O_TMPFILE) == O_TMPFILE) return AddEntry(0);
  const int found = FindFile(path);
  if (found < 0) return (flags & O_CREAT) != 0 ? AddEntry(HashText(path)) : found;
  if ((flags & O_CREAT) != 0 && (flags & O_EXCL) != 0) return FailWith(EEXIST);
  if ((flags & O_TRUNC) != 0) ResizeFile(found, 0);
  return found;
}

int MakeFolder(const char* path) {
  if (FindFile(path) >= 0) return FailWith(EEXIST);
  AddEntry(HashText(path) & ~kFileBit);
  return 0;
}

int RemoveFile(const char* path) {
  const int file = FindEntry(HashPath(path));
  if (file < 0) return -1;
  Here().WriteMetadata(AddressOf(&Metadata::Get().files[file].path_hash), 0);
  return 0;
}

int ResizeFile(int file, uint64_t size) {
  if (size > kMaxFileBytes)
    Here().Refuse(absl::StrCat("a file of more than ", kMaxFileBytes / kGiB, " GiB"));
  if (size < FileSize(file)) Here().Refuse("making a file smaller");
  Here().WriteMetadata(AddressOf(&Metadata::Get().files[file].size), size);
  return 0;
}

uint64_t FileSize(int file) { return Load(&Metadata::Get().files[file].size); }

char* FileData(int file) { return reinterpret_cast<char*>(kFiles.begin + file * kMaxFileBytes); }

bool HasFiles() {
  Metadata& metadata = Metadata::Get();
  const uint64_t count = Load(&metadata.file_count);
  for (uint64_t file = 0; file < count; ++file) {
    if (Load(&metadata.files[file].path_hash) != 0) return true;
  }
  return false;
}

int PeekAtPath(const char* path) {
  return FindEntry(HashText(path), [](const uint64_t* word) { return *word; });
}

bool IsFolder(int file) {
  const uint64_t path_hash = Metadata::Get().files[file].path_hash;
  return path_hash != 0 && (path_hash & kFileBit) == 0;
}

void DiscardContents(const char* path) { DiscardedPaths().insert(HashText(path)); }

void RefuseIfDiscarded(const char* path) {
  if (DiscardedPaths().contains(HashText(path)))
    Here().Refuse("a look at a file that a stream wrote; only mapped files are modelled");
}

}  // namespace crashline::harness
