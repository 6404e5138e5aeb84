// Sets that live in files. Each pair differs in one rule of docs/files.md.

#include <dirent.h>
#include <fcntl.h>
#include <libpmem.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

#include "slots.h"

extern "C" void SaveInLibrary(const char* path, uint64_t word, int syncs);

namespace {

namespace fs = std::filesystem;

// `How` keeps a word with a bit for each key.
template <typename How>
class WordSet {
 public:
  void Create() { how_.Create(), Recover(); }
  void Recover() { word_ = how_.Load(); }
  bool Insert(uint64_t key) { return Change(key, false); }
  bool Delete(uint64_t key) { return Change(key, true); }
  bool Contains(uint64_t key) {
    const std::lock_guard hold(mutex_);
    return (word_ >> key & 1) != 0;
  }

 private:
  bool Change(uint64_t key, bool from) {
    const std::lock_guard hold(mutex_);
    if (((word_ >> key & 1) != 0) != from) return false;
    how_.Save(word_ ^= uint64_t{1} << key);
    return true;
  }

  How how_;
  uint64_t word_ = 0;
  std::mutex mutex_;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define ON(storage, name, How)                                         \
  CRASHLINE_TARGET(storage "/" name, WordSet<How>, crashline::SetSpec, \
                   crashline::Options().Storage(storage))
#define TWINS_ON(storage, name, How) \
  ON(storage, name, How<false>);     \
  ON(storage, name "/broken", How<true>)
// NOLINTEND(bugprone-macro-parentheses)

void Sync(const char* path) {
  const int file = open(path, O_RDONLY);
  Require(fsync(file) == 0 && close(file) == 0);
}

struct InPlace {
  static void Create() {
    Require(ftruncate(creat("set", 0600), 4096) == 0);
    sync();
  }
  uint64_t Load(int flags = 0) {
    uint64_t word = 0;
    file = open("set", O_RDWR | flags);
    Require(pread(file, &word, sizeof(word), 0) == sizeof(word));
    return word;
  }
  void Write(uint64_t word) const { Require(pwrite(file, &word, sizeof(word), 0) == sizeof(word)); }

  int file = -1;
};

#define SAVES(Name, sound, broken)                  \
  template <bool kBroken>                           \
  struct Name : InPlace {                           \
    void Save(uint64_t word) const {                \
      Write(word);                                  \
      Require((kBroken ? (broken) : (sound)) == 0); \
    }                                               \
  }

SAVES(Fsync, fsync(file), close(dup(file)));
TWINS_ON("disk", "fsync", Fsync);
TWINS_ON("dax", "fsync", Fsync);
SAVES(Fdatasync, fdatasync(file),
      sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER));
TWINS_ON("disk", "fdatasync", Fdatasync);
SAVES(Syncfs, syncfs(file), (Sync("."), 0));
TWINS_ON("disk", "syncfs", Syncfs);
TWINS_ON("dax", "syncfs", Syncfs);

template <bool kBroken>
struct SyncsAsItWrites : InPlace {
  uint64_t Load() { return InPlace::Load(kBroken ? O_NONBLOCK : O_DSYNC); }
  void Save(uint64_t word) const { Write(word); }
};
TWINS_ON("disk", "o-dsync", SyncsAsItWrites);
TWINS_ON("dax", "o-dsync", SyncsAsItWrites);

// Two copies must agree, and only a sector is written whole.
template <bool kBroken>
struct TwoCopies : InPlace {
  static constexpr off_t kAt = kBroken ? 504 : 248;
  uint64_t Load() {
    InPlace::Load();
    uint64_t words[2] = {};
    Require(pread(file, words, sizeof(words), kAt) == sizeof(words) && words[0] == words[1]);
    return words[0];
  }
  void Save(uint64_t word) const {
    const iovec parts[] = {{&word, sizeof(word)}, {&word, sizeof(word)}};
    Require(pwritev2(file, parts, 2, kAt, RWF_DSYNC) == 2 * sizeof(word));
  }
};
TWINS_ON("disk", "sector", TwoCopies);

template <bool kBroken>
struct Truncates : InPlace {
  void Save(uint64_t word) const {
    Require(ftruncate(file, kBroken ? 0 : sizeof(word)) == 0);
    Write(word);
    fsync(file);
  }
};
TWINS_ON("disk", "truncate", Truncates);
TWINS_ON("dax", "truncate", Truncates);

template <bool kBroken>
struct NamesItsFile : Fsync<false> {
  static void Create() {
    Require(ftruncate(creat("set", 0600), 4096) == 0);
    Sync("set");
    if (!kBroken) Sync(".");
  }
};
TWINS_ON("disk", "create", NamesItsFile);
ON("dax", "create", NamesItsFile<true>);

// A size may be kept where the bytes that it covers are lost.
template <bool kBroken>
struct Appends {
  static void Create() { close(creat("set", 0600)), sync(); }
  uint64_t Load() {
    file = open("set", O_RDWR | O_APPEND);
    uint64_t last = 0;
    for (uint64_t word = 0; read(file, &word, sizeof(word)) == sizeof(word);) {
      if (word != 0 || kBroken) last = word;
    }
    return last;
  }
  void Save(uint64_t word) const {
    word |= 1;
    Require(write(file, &word, sizeof(word)) == sizeof(word) && fsync(file) == 0);
  }
  int file = -1;
};
TWINS_ON("disk", "append", Appends);

template <bool kSyncsFile, bool kSyncsFolder>
struct Replaces : InPlace {
  static void Save(uint64_t word) {
    const int draft = open("draft", O_CREAT | O_WRONLY | O_TRUNC, 0600);
    Require(write(draft, &word, sizeof(word)) == sizeof(word));
    if (kSyncsFile) fsync(draft);
    Require(close(draft) == 0 && rename("draft", "set") == 0);
    if (kSyncsFolder) Sync(".");
  }
};
template <bool kBroken>
using SyncsDraft = Replaces<!kBroken, true>;
template <bool kBroken>
using SyncsRename = Replaces<true, !kBroken>;
TWINS_ON("disk", "draft", SyncsDraft);
TWINS_ON("dax", "draft", SyncsDraft);
TWINS_ON("disk", "rename", SyncsRename);
TWINS_ON("dax", "rename", SyncsRename);

// A sync of a folder does not make its own new name durable.
template <bool kBroken>
struct RenamesFolder : Fsync<false> {
  static void Create() {
    Require(mkdir("new", 0700) == 0 && ftruncate(creat("new/set", 0600), 8) == 0);
    Require(rename("new", "store") == 0);
    for (const char* path : {"store/set", "store", kBroken ? "store" : "."}) Sync(path);
  }
  uint64_t Load() { return Require(chdir("store") == 0), InPlace::Load(); }
};
TWINS_ON("disk", "folder", RenamesFolder);

template <bool kBroken>
struct FileForEachKey {
  static void Create() { Require(mkdir("keys", 0700) == 0), sync(); }
  uint64_t Load() {
    DIR* folder = opendir("keys");
    while (const dirent* entry = readdir(folder)) known |= uint64_t{1} << std::atoi(entry->d_name);
    closedir(folder);
    return known;
  }
  void Save(uint64_t word) {
    const std::string path = "keys/" + std::to_string(__builtin_ctzll(word ^ known));
    const bool adds = word > std::exchange(known, word);
    Require((adds ? close(creat(path.c_str(), 0600)) : unlink(path.c_str())) == 0);
    if (adds || !kBroken) Sync("keys");
  }
  uint64_t known = 0;
};
TWINS_ON("disk", "unlink", FileForEachKey);

template <bool kBroken>
struct Stdio : InPlace {
  uint64_t Load() {
    uint64_t word = 0;
    stream = std::fopen("set", "r+");
    Require(std::fread(&word, sizeof(word), 1, stream) == 1);
    return word;
  }
  void Save(uint64_t word) const {
    std::rewind(stream);
    std::fwrite(&word, sizeof(word), 1, stream);
    if (!kBroken) std::fflush(stream);
    fsync(fileno(stream));
  }
  FILE* stream = nullptr;
};
TWINS_ON("disk", "stdio", Stdio);
TWINS_ON("dax", "stdio", Stdio);

template <bool kBroken>
struct StandardLibrary {
  static void Create() { fs::create_directories("store/sets"), sync(), Save(0); }
  static uint64_t Load() {
    uint64_t word = 0;
    Require(!(std::ifstream("store/sets/set") >> word).fail());
    return word;
  }
  static void Save(uint64_t word) {
    std::ofstream("store/sets/draft") << word;
    if (!kBroken) Sync("store/sets/draft");
    fs::rename("store/sets/draft", "store/sets/set");
    Sync("store/sets");
  }
};
TWINS_ON("disk", "fstream", StandardLibrary);

template <bool kBroken>
struct InLibrary : InPlace {
  static void Save(uint64_t word) { SaveInLibrary("set", word, !kBroken); }
};
TWINS_ON("disk", "library", InLibrary);
TWINS_ON("dax", "library", InLibrary);

template <bool kBroken>
struct Mapped : InPlace {
  uint64_t Load() {
    data = static_cast<uint64_t*>(pmem_map_file("set", 0, 0, 0, nullptr, &is_pmem));
    Require(pmem_is_pmem(data, sizeof(*data)) == is_pmem);
    return *data;
  }
  void Save(uint64_t word) const {
    *data = word;
    is_pmem != 0 || kBroken ? pmem_persist(data, sizeof(word))
                            : void(pmem_msync(data, sizeof(word)));
  }
  uint64_t* data = nullptr;
  int is_pmem = 0;
};
TWINS_ON("disk", "flush", Mapped);
ON("dax", "flush", Mapped<true>);

// The word is in the second page. Where MAP_SYNC fails, a flush is not enough.
template <bool kBroken>
struct MapsPages : InPlace {
  uint64_t Load() {
    InPlace::Load();
    Require(ftruncate(file, 8192) == 0 && fsync(file) == 0);
    const auto map = [this](int flags) {
      return mmap(nullptr, 8192, PROT_READ | PROT_WRITE, flags, file, 0);
    };
    Require(map(MAP_SHARED_VALIDATE | MAP_SYNC) == MAP_FAILED && errno == EOPNOTSUPP);
    data = static_cast<uint64_t*>(map(MAP_SHARED));
    return data[512];
  }
  void Save(uint64_t word) const {
    data[512] = word;
    msync(kBroken ? data : data + 512, 4096, MS_SYNC);
  }
  uint64_t* data = nullptr;
};
TWINS_ON("disk", "msync", MapsPages);

template <bool kBroken>
struct MapsPrivately : InPlace {
  uint64_t Load() {
    InPlace::Load();
    data = static_cast<uint64_t*>(
        mmap(nullptr, 8, PROT_READ | PROT_WRITE, kBroken ? MAP_PRIVATE : MAP_SHARED, file, 0));
    return *data;
  }
  void Save(uint64_t word) const { *data = word, fsync(file); }
  uint64_t* data = nullptr;
};
TWINS_ON("disk", "private", MapsPrivately);
TWINS_ON("dax", "private", MapsPrivately);

// Only recovery touches the page whose size was never synced.
template <bool kBroken>
struct MapsPastEnd : Fsync<false> {
  static void Create() {
    InPlace::Create();
    const int more = creat("more", 0600);
    Sync(".");
    Require(ftruncate(more, 4096) == 0 && (kBroken || fsync(more) == 0));
  }
  uint64_t Load() {
    return InPlace::Load() + *static_cast<uint64_t*>(mmap(nullptr, 4096, PROT_READ, MAP_SHARED,
                                                          open("more", O_RDONLY), 0));
  }
};
TWINS_ON("disk", "bus-error", MapsPastEnd);

template <bool kBroken>
struct InSharedMemory : Fsync<false> {
  static void Create() {}
  uint64_t Load() {
    uint64_t word = 0;
    file =
        open(kBroken ? "/dev/shm/crashline-set" : "/var/tmp/crashline-set", O_CREAT | O_RDWR, 0600);
    sync();
    return read(file, &word, sizeof(word)) > 0 ? word : 0;
  }
};
TWINS_ON("disk", "shm", InSharedMemory);
TWINS_ON("dax", "shm", InSharedMemory);

// No test machine has this mount.
struct OnAbsentMount : Fsync<false> {
  static void Create() {}
  uint64_t Load() {
    Require(open("absent/set", O_CREAT | O_RDWR, 0600) < 0);
    Require(open("/mnt/absent-pmem/pools/set", O_CREAT | O_RDWR, 0600) >= 0);
    Require(chdir("/mnt/absent-pmem/pools") == 0 && truncate("set", 8) == 0);
    return InPlace::Load();
  }
};
ON("dax", "mount", OnAbsentMount);

template <bool kBroken>
struct InBackground : InPlace {
  void Save(uint64_t word) const {
    Write(word);
    std::thread syncer([this] { fsync(file); });
    kBroken ? syncer.detach() : syncer.join();
  }
};
TWINS_ON("disk", "background", InBackground);

// It makes far more files than have addresses of their own, and none may show another's bytes.
struct Churns : Fsync<false> {
  void Save(uint64_t word) const {
    for (int lap = 0; lap < 4; ++lap) {
      const int scratch = open("scratch", O_CREAT | O_RDWR | O_TRUNC, 0600);
      uint64_t old = 1;
      Require(ftruncate(scratch, 8) == 0 && read(scratch, &old, 8) == 8 && old == 0);
      Require(pwrite(scratch, &word, 8, 0) == 8 && close(scratch) == 0 && unlink("scratch") == 0);
      Sync(".");
    }
    Fsync::Save(word);
  }
};
CRASHLINE_TARGET("churn", WordSet<Churns>, crashline::SetSpec);

// These never sync. One sector keeps some earlier state, but two may mix states.
template <bool kBroken>
struct Lazy : InPlace {
  static constexpr off_t kOdd = kBroken ? 512 : 8;
  static constexpr uint64_t kEvenKeys = 0x5555'5555'5555'5555;
  uint64_t Load() {
    uint64_t odd = 0;
    const uint64_t even = InPlace::Load();
    Require(pread(file, &odd, sizeof(odd), kOdd) == sizeof(odd));
    return even | odd;
  }
  void Save(uint64_t word) const {
    Write(word & kEvenKeys);
    word &= ~kEvenKeys;
    Require(pwrite(file, &word, sizeof(word), kOdd) == sizeof(word));
  }
};
CRASHLINE_TARGET("lazy", WordSet<Lazy<false>>, crashline::SetSpec);
CRASHLINE_TARGET("lazy/broken", WordSet<Lazy<true>>, crashline::SetSpec);

}  // namespace
