// The kernel as a plain library, with no process. tests/harness/runtime/differential/ compares its
// answers with Linux's.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <deque>
#include <filesystem>
#include <fstream>
#include <functional>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "shadow_pm/disk/storages/dax.h"
#include "shadow_pm/disk/storages/disk.h"
#include "shadow_pm/log/image_search.h"
#include "shadow_pm/memory/models.h"
#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;

Path At(const char* text) { return {AT_FDCWD, text}; }

// A kernel over fresh memory. Its working folder is a new one, which is durable.
class Machine final : private Caller, private shadow::Changes::Witness {
 public:
  explicit Machine(const shadow::Storage& storage)
      : log_(*shadow::AllModels()[0], storage.CacheOver(layout_)),
        changes_(layout_, storage, *this) {
    Must(MakeFolder{At("/crashline-posix-test"), ACCESSPERMS});
    Must(EnterFolder{Subject::Named("/crashline-posix-test")});
    changes_.CloseLedger();
    changes_.set_log(&log_);
  }
  ~Machine() override { munmap(memory_, kBytes); }

  int ErrorOf(const Operation& operation) { return kernel_.Run(operation).error; }
  int Must(const Operation& operation) {
    const Result result = kernel_.Run(operation);
    EXPECT_EQ(result.error, 0) << "in operation " << operation.index();
    return static_cast<int>(result.value);
  }
  int Create(const char* path, absl::string_view bytes = "") {
    const int file = Must(Open{At(path), O_RDWR | O_CREAT, DEFFILEMODE});
    Must(Write{file, bytes});
    return file;
  }
  void SyncFolder(const char* path = ".") { Must(posix::Sync{Must(Open{At(path), O_RDONLY})}); }
  // It stands for another thread, and runs whenever a call pauses.
  void set_rival(std::function<void()> rival) { rival_ = std::move(rival); }

  std::string ContentsOf(const char* path) {
    const Result node = kernel_.Run(Find{Subject::Named(path)});
    return node.ok() ? std::string(kernel_.tree().BytesOf(node.value, 0, UINT32_MAX)) : "absent";
  }
  // What the file may hold after a crash. Nothing may be changed after this.
  std::set<std::string> CrashStatesOf(const char* path, const char* other = nullptr) {
    changes_.CloseLedger();
    shadow::CrashImage image;
    image.Attach(log_);
    image.SeekTo(log_.events().size());
    std::set<std::string> states;
    shadow::ForEachImage(image, [&] {
      states.insert(ContentsOf(path) + (other == nullptr ? "" : " " + ContentsOf(other)));
      return true;
    });
    return states;
  }

 private:
  static constexpr uint64_t kBytes = FileLayout::kLargeAreaBytes + 2 * FileLayout::kTableBytes;

  [[noreturn]] void Refuse(std::string what) override { throw std::runtime_error(what); }
  [[noreturn]] void RefuseForLackOfRoom(const char* what) override {
    throw std::length_error(what);
  }
  void* Allocate(size_t bytes) override { return blocks_.emplace_back(bytes).data(); }
  void WaitForChange(const uint64_t& /*word*/) override { throw std::logic_error("it waits"); }
  void Flush(uintptr_t address, size_t size) override {
    for (size_t offset = 0; offset < size; offset += kLineBytes)
      log_.WriteBackLine(address + offset);
  }
  void FlushAllFiles() override { log_.WriteBackAll(); }
  bool CanPause() const override { return rival_ != nullptr; }
  void Pause() override { rival_(); }
  char RandomByte() override { return 'r'; }
  void OnRead(uintptr_t /*address*/, size_t /*size*/) override {}
  void OnChange(absl::Span<shadow::Piece> /*pieces*/) override {}

  void* memory_ = mmap(nullptr, kBytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  const uintptr_t table_ = shadow::AddressIn(memory_) + FileLayout::kLargeAreaBytes;
  const uintptr_t cells_ = table_ + FileLayout::kTableBytes;
  const FileLayout layout_ = {.large_files = shadow::AddressIn(memory_),
                              .small_files = uintptr_t{1} << 60,
                              .table = table_,
                              .name_changes = cells_,
                              .durable_cell = cells_ + FileLayout::kChangesBytes,
                              .ledger_cell = cells_ + FileLayout::kChangesBytes + kLineBytes};
  shadow::PersistLog log_;
  shadow::Changes changes_;
  shadow::Contents contents_{changes_};
  shadow::Names names_{changes_, contents_};
  std::deque<std::vector<char>> blocks_;
  std::unique_ptr<State> state_ = std::make_unique<State>();
  std::function<void()> rival_;
  RealDisk real_disk_;
  Kernel kernel_{*this, *state_, names_, real_disk_};
};

class KernelTest : public testing::Test {
 protected:
  Machine disk_{shadow::kDiskStorage};
};

TEST_F(KernelTest, CopiesOfADescriptorShareItsOffsetAndOutliveIt) {
  const int file = disk_.Create("a", "one");
  const int copy = disk_.Must(Control{file, F_DUPFD});
  disk_.Must(Close{file});
  EXPECT_EQ(disk_.ErrorOf(Write{file, "lost"}), EBADF);
  EXPECT_EQ(disk_.Must(Write{copy, "two"}), 3);
  EXPECT_EQ(disk_.ContentsOf("a"), "onetwo");
  EXPECT_EQ(disk_.Must(Open{At("a"), O_RDONLY}), file);
  EXPECT_EQ(disk_.ErrorOf(Write{file, "lost"}), EBADF);

  std::string bytes(8, '.');
  const iovec vector = {bytes.data(), bytes.size()};
  EXPECT_EQ(disk_.Must(Read{file, &vector, 1, 2}), 4);
  EXPECT_EQ(bytes, "etwo....");
  EXPECT_EQ(disk_.Must(Seek{file, 0, SEEK_CUR}), 0);
}

TEST_F(KernelTest, AFailureGivesItsErrorAndLeavesErrnoAlone) {
  disk_.Create("file");
  disk_.Must(MakeFolder{At("folder"), ACCESSPERMS});
  disk_.Create("folder/inner");
  disk_.Must(MakeSymbolicLink{"loop", At("loop")});
  errno = 0;
  EXPECT_EQ(disk_.ErrorOf(Open{At("/crashline-has-no-such-file"), O_RDONLY}), ENOENT);
  EXPECT_EQ(disk_.ErrorOf(Open{At("file"), O_CREAT | O_EXCL}), EEXIST);
  EXPECT_EQ(disk_.ErrorOf(Open{At("file/x"), O_RDONLY}), ENOTDIR);
  EXPECT_EQ(disk_.ErrorOf(Open{At("folder"), O_WRONLY}), EISDIR);
  EXPECT_EQ(disk_.ErrorOf(Open{At("loop"), O_RDONLY}), ELOOP);
  EXPECT_EQ(disk_.ErrorOf(Open{At(nullptr), O_RDONLY}), EFAULT);
  EXPECT_EQ(disk_.ErrorOf(Unlink{At("folder"), AT_REMOVEDIR}), ENOTEMPTY);
  EXPECT_EQ(disk_.ErrorOf(Rename{At("folder"), At("folder/below")}), EINVAL);
  EXPECT_EQ(disk_.ErrorOf(Link{At("folder"), At("other")}), EPERM);
  EXPECT_EQ(disk_.ErrorOf(Close{STDIN_FILENO}), EBADF);
  EXPECT_EQ(errno, 0);
}

TEST_F(KernelTest, NamesCanBeLinkedMovedAndListed) {
  disk_.Create("a", "text");
  disk_.Must(Link{At("a"), At("b")});
  disk_.Must(Rename{At("a"), At("c")});
  struct stat status = {};
  disk_.Must(Stat{Subject::Named("c"), &status});
  EXPECT_EQ(status.st_nlink, 2);
  EXPECT_EQ(status.st_size, 4);
  std::vector<FolderEntry> entries;
  disk_.Must(List{disk_.Must(Open{At("."), O_RDONLY}), &entries});
  std::string names;
  for (const FolderEntry& entry : entries) names += entry.name + " ";
  EXPECT_EQ(names, ". .. b c ");
}

TEST_F(KernelTest, ALockLastsUntilItsOpeningIsClosed) {
  const int first = disk_.Create("a");
  const int second = disk_.Create("a");
  disk_.Must(Lock{first, LOCK_EX});
  EXPECT_EQ(disk_.ErrorOf(Lock{second, LOCK_SH | LOCK_NB}), EAGAIN);
  EXPECT_THROW(disk_.ErrorOf(Lock{second, LOCK_SH}), std::logic_error);
  disk_.Must(Close{first});
  disk_.Must(Lock{second, LOCK_EX});
}

TEST_F(KernelTest, TheRealDiskShowsThroughAndNeverChanges) {
  const std::string path = testing::TempDir() + "crashline-posix-" + std::to_string(getpid());
  std::ofstream(path) << "real";
  disk_.Must(Write{disk_.Must(Open{At(path.c_str()), O_WRONLY | O_APPEND}), " and not"});
  EXPECT_EQ(disk_.ContentsOf(path.c_str()), "real and not");
  disk_.Must(Unlink{At(path.c_str())});
  EXPECT_EQ(disk_.ContentsOf(path.c_str()), "absent");
  EXPECT_EQ(std::filesystem::file_size(path), 4);
  std::filesystem::remove(path);
}

TEST_F(KernelTest, WhatHasNoModelIsRefused) {
  EXPECT_THROW(disk_.ErrorOf(Truncate{disk_.Create("a"), off_t{1} << 40}), std::length_error);
}

std::set<std::string> AfterCreating(const shadow::Storage& storage, bool syncs_file,
                                    bool syncs_folder) {
  Machine machine(storage);
  const int file = machine.Create("a", "x");
  if (syncs_file) machine.Must(Sync{file});
  if (syncs_folder) machine.SyncFolder();
  return machine.CrashStatesOf("a");
}

TEST(StorageTest, EachSyncCoversWhatTheProfileSays) {
  const std::string zero(1, '\0');
  EXPECT_THAT(AfterCreating(shadow::kDiskStorage, false, false),
              UnorderedElementsAre("absent", "", zero, "x"));
  EXPECT_THAT(AfterCreating(shadow::kDiskStorage, true, false),
              UnorderedElementsAre("absent", "x"));
  EXPECT_THAT(AfterCreating(shadow::kDiskStorage, false, true),
              UnorderedElementsAre("", zero, "x"));
  EXPECT_THAT(AfterCreating(shadow::kDiskStorage, true, true), ElementsAre("x"));
  EXPECT_THAT(AfterCreating(shadow::kDaxStorage, false, false),
              UnorderedElementsAre("absent", zero, "x"));
  EXPECT_THAT(AfterCreating(shadow::kDaxStorage, false, true), UnorderedElementsAre(zero, "x"));
  EXPECT_THAT(AfterCreating(shadow::kDaxStorage.WithOldRules(), false, false),
              UnorderedElementsAre(zero, "x"));
  EXPECT_THAT(AfterCreating(shadow::kDaxStorage, true, false), ElementsAre("x"));
}

std::set<size_t> SizesAfterLongWrite(const shadow::Storage& storage) {
  Machine machine(storage);
  const int file = machine.Create("a", "x");
  machine.Must(SyncAll{});
  machine.Must(Write{file, std::string(5000, '\0'), 5000});
  std::set<size_t> sizes;
  for (const std::string& state : machine.CrashStatesOf("a")) sizes.insert(state.size());
  return sizes;
}

TEST(StorageTest, ACrashMayEndAFileAtEachPageOfAWrite) {
  EXPECT_THAT(SizesAfterLongWrite(shadow::kDiskStorage), ElementsAre(1, 8192, 10'000));
  EXPECT_THAT(SizesAfterLongWrite(shadow::kDiskStorage.WithOldRules()), ElementsAre(1, 10'000));
}

TEST_F(KernelTest, AReaderSeesAWriteBitByBitButNoCrashTearsItsSector) {
  const int file = disk_.Create("a", std::string(24, 'o'));
  disk_.Must(SyncAll{});
  std::vector<std::string> seen;
  disk_.set_rival([&] {
    std::string bytes(24, '.');
    const iovec vector = {bytes.data(), bytes.size()};
    disk_.Must(Read{file, &vector, 1, 0});
    seen.push_back(bytes);
  });
  const std::string fresh(24, 'n');
  disk_.Must(Write{.descriptor = file, .bytes = fresh, .at = 0, .may_pause = true});
  EXPECT_THAT(seen, ElementsAre("nnnnnnnnoooooooooooooooo", "nnnnnnnnnnnnnnnnoooooooo"));
  EXPECT_THAT(disk_.CrashStatesOf("a"), UnorderedElementsAre(std::string(24, 'o'), fresh));
}

TEST_F(KernelTest, AReaderSeesWholePagesOfAnAppendUntilASyncWaitsForIt) {
  const int file = disk_.Create("a", "x");
  const int reader = disk_.Must(Open{At("a"), O_RDONLY});
  std::vector<int> sizes;
  disk_.set_rival([&] {
    sizes.push_back(disk_.Must(Seek{reader, 0, SEEK_END}));
    disk_.Must(Sync{reader});
    sizes.push_back(disk_.Must(Seek{reader, 0, SEEK_END}));
  });
  for (const size_t size : {99, 5000})
    disk_.Must(Write{.descriptor = file, .bytes = std::string(size, 'n'), .may_pause = true});
  EXPECT_THAT(sizes, ElementsAre(4096, 5100));
}

TEST(StorageTest, ASyncedWriteCoversItsOwnPagesAndNoOthers) {
  for (const shadow::Storage* storage : shadow::AllStorages()) {
    for (const off_t at : {4095, 4096}) {
      Machine machine(*storage);
      const int file = machine.Create("a", std::string(8192, 'o'));
      machine.Must(SyncAll{});
      machine.Must(Write{file, "n", 0});
      machine.Must(Write{file, "n", at, RWF_DSYNC});
      EXPECT_EQ(machine.CrashStatesOf("a").size(), at < 4096 ? 1 : 2) << storage->name;
    }
  }
}

std::set<std::string> AfterMakingFolder(const shadow::Storage& storage) {
  Machine machine(storage);
  machine.Must(MakeFolder{At("new"), ACCESSPERMS});
  machine.Must(Sync{machine.Create("new/a", "x")});
  machine.SyncFolder("new");
  return machine.CrashStatesOf("new/a");
}

TEST(StorageTest, OnADiskANewFolderNeedsASyncOfItsParent) {
  EXPECT_THAT(AfterMakingFolder(shadow::kDiskStorage), UnorderedElementsAre("absent", "x"));
  EXPECT_THAT(AfterMakingFolder(shadow::kDiskStorage.WithOldRules()), ElementsAre("x"));
  EXPECT_THAT(AfterMakingFolder(shadow::kDaxStorage), ElementsAre("x"));
}

TEST(StorageTest, OnDaxNamesPersistInOrderAndAMappingSyncsThem) {
  for (const bool maps : {false, true}) {
    Machine machine(shadow::kDaxStorage);
    machine.Create("a");
    const int file = machine.Create("b");
    if (maps) machine.Must(Map{file, PROT_READ, MAP_SHARED, 0});
    const std::set<std::string> all = {"absent absent", " absent", " "};
    EXPECT_EQ(machine.CrashStatesOf("a", "b"), maps ? std::set<std::string>{" "} : all);
  }
}

TEST_F(KernelTest, ADirectTransferMustBeAligned) {
  const int file = disk_.Must(Open{At("a"), O_RDWR | O_CREAT | O_DIRECT, DEFFILEMODE});
  alignas(512) std::array<char, 1024> block = {};
  EXPECT_EQ(disk_.Must(Write{file, {block.data(), 1024}}), 1024);
  EXPECT_EQ(disk_.ErrorOf(Write{file, {block.data(), 8}}), EINVAL);
  EXPECT_EQ(disk_.ErrorOf(Write{file, {&block[8], 512}}), EINVAL);
  EXPECT_EQ(disk_.ErrorOf(Write{file, {block.data(), 512}, 8}), EINVAL);
  disk_.Must(Truncate{file, 600});
  const iovec whole = {block.data(), block.size()};
  EXPECT_EQ(disk_.ErrorOf(Read{file, &whole, 1, 8}), EINVAL);
  EXPECT_EQ(disk_.Must(Read{file, &whole, 1, 0}), 600);
  EXPECT_EQ(disk_.Must(Read{file, &whole, 1, 600}), 0);
}

size_t CountTornOverwrites(const shadow::Storage& storage) {
  Machine machine(storage);
  const int file = machine.Create("a", std::string(2 * shadow::kSectorBytes, 'o'));
  machine.Must(SyncAll{});
  machine.Must(Write{file, std::string(2 * shadow::kSectorBytes, 'n'), 0});
  return machine.CrashStatesOf("a").size() - 2;
}

TEST(StorageTest, ANewProfileNeedsNothingButItsData) {
  shadow::Storage storage = shadow::kDiskStorage;
  EXPECT_EQ(CountTornOverwrites(storage), 2);
  storage.sector_bytes = shadow::kFilePageBytes;
  EXPECT_EQ(CountTornOverwrites(storage), 0);
  storage.names_need_sync = false;
  EXPECT_THAT(AfterCreating(storage, true, false), ElementsAre("x"));
  storage.sizes_need_sync = false;
  EXPECT_THAT(AfterCreating(storage, false, false),
              UnorderedElementsAre(std::string(1, '\0'), "x"));
}

TEST(StorageTest, OnlyAProfileThatSaysSoImpliesMountPoints) {
  const Open open = {At("/crashline-has-no-such-mount/pool"), O_RDWR | O_CREAT};
  EXPECT_EQ(Machine(shadow::kDaxStorage).ErrorOf(open), 0);
  EXPECT_EQ(Machine(shadow::kDiskStorage).ErrorOf(open), ENOENT);
}

TEST(StorageTest, AProfileThatTheLogCannotFollowIsCrashlinesOwnFault) {
  shadow::Storage storage = shadow::kDaxStorage;
  storage.sizes_need_sync = true;
  EXPECT_EXIT(Machine{storage}, testing::ExitedWithCode(2), "a fault in Crashline itself");
}

}  // namespace
}  // namespace crashline::posix
