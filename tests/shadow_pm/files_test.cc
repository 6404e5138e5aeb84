// The crash states of files on a disk, against enumerations that follow docs/files.md word by word.

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "shadow_pm/disk/names.h"
#include "shadow_pm/disk/storages/disk.h"
#include "shadow_pm/log/image_search.h"
#include "shadow_pm/memory/models.h"

namespace crashline::shadow {
namespace {

using States = std::set<std::string>;

constexpr int kSeeds = 400;

class FilesTest : public testing::Test, private Changes::Witness {
 protected:
  static constexpr uint64_t kBytes = FileLayout::kLargeAreaBytes + 2 * FileLayout::kTableBytes;

  ~FilesTest() override { munmap(memory_, kBytes); }
  void SetUp() override { changes_.set_log(&logs_[0]); }

  // From here on, the log has only what is still uncertain.
  void CarryOver() {
    changes_.CloseLedger();
    logs_[1].Continue(logs_[0]);
    changes_.set_log(&logs_[1]);
  }

  // What `look` gives for each image, and for those that a search by its reads visits.
  std::pair<States, States> LookAtImages(const std::function<std::string()>& look) {
    changes_.CloseLedger();
    const PersistLog& log = *changes_.log();
    CrashImage image;
    image.Attach(log);
    image.SeekTo(log.events().size());
    States all;
    States searched;
    ForEachImage(image, [&] { return all.insert(look()), true; });
    Random random;
    ImageSearch().Run(image, 1 << 20, random, [&](std::vector<CellId>* read) {
      read_.clear();
      searched.insert(look());
      read->insert(read->end(), read_.begin(), read_.end());
      return true;
    });
    // A sample reaches its images by other ways.
    for (int step = 0; step < 50 && !image.uncertain().empty(); ++step) {
      const CellId cell = image.uncertain()[random.Below(image.uncertain().size())];
      image.Keep(cell, image.range(cell).durable + random.Below(image.Choices(cell)));
      EXPECT_TRUE(all.contains(look()));
    }
    image.Rewind(0);
    EXPECT_EQ(image.content().value(), ContentHash().value());
    return {all, searched};
  }

  void Reset() {
    madvise(memory_, kBytes, MADV_DONTNEED);
    logs_[0].Clear();
    SetUp();
  }

  void* memory_ = mmap(nullptr, kBytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  const uintptr_t table_ = AddressIn(memory_) + FileLayout::kLargeAreaBytes;
  const uintptr_t cells_ = table_ + FileLayout::kTableBytes;
  const FileLayout layout_ = {.large_files = AddressIn(memory_),
                              .small_files = uintptr_t{1} << 60,
                              .table = table_,
                              .name_changes = cells_,
                              .durable_cell = cells_ + FileLayout::kChangesBytes,
                              .ledger_cell = cells_ + FileLayout::kChangesBytes + kLineBytes};
  std::array<PersistLog, 2> logs_ = {PersistLog(*AllModels()[0], kDiskStorage.CacheOver(layout_)),
                                     PersistLog(*AllModels()[0], kDiskStorage.CacheOver(layout_))};
  Changes changes_{layout_, kDiskStorage, *this};
  Contents contents_{changes_};
  Names names_{changes_, contents_};

 private:
  void OnRead(uintptr_t address, size_t size) override {
    for (uintptr_t line = LineOf(address); line < address + size; line += kLineBytes) {
      changes_.log()->ForEachCell(line, [this](CellId cell) {
        if (std::ranges::count(read_, cell) == 0) read_.push_back(cell);
      });
    }
  }
  void OnChange(absl::Span<Piece> /*pieces*/) override {}

  std::vector<CellId> read_;
};

// A file after each call on it.
class FileHistory {
 public:
  static constexpr size_t kSectors = 3;

  const std::string& now() const { return versions_.back(); }
  void Add(std::string version) { versions_.push_back(std::move(version)); }
  void Sync(size_t first_sector, size_t end_sector) {
    size_synced_ = versions_.size() - 1;
    std::fill(&synced_[first_sector], &synced_[end_sector], size_synced_);
  }

  States CrashStates() const {
    States states;
    for (size_t sized = size_synced_; sized < versions_.size(); ++sized) {
      States begun = {""};
      for (size_t sector = 0; sector < kSectors; ++sector) {
        States longer;
        for (const std::string& bytes : VersionsOf(sector, sized)) {
          for (const std::string& start : begun) longer.insert(start + bytes);
        }
        begun = longer;
      }
      for (const std::string& bytes : begun)
        states.insert(bytes.substr(0, versions_[sized].size()));
    }
    return states;
  }

 private:
  std::string SectorOf(size_t version, size_t sector) const {
    std::string bytes = versions_[version];
    bytes.resize(kSectors * kSectorBytes);
    return bytes.substr(sector * kSectorBytes, kSectorBytes);
  }

  // A truncation is atomic: it shows in every sector if it does in the size, and else in none.
  States VersionsOf(size_t sector, size_t sized) const {
    States found;
    for (size_t version = 0; version < versions_.size(); ++version) {
      const bool truncates =
          version > 0 && versions_[version].size() < versions_[version - 1].size();
      const bool changes =
          version > 0 && SectorOf(version, sector) != SectorOf(version - 1, sector);
      const bool is_cut =
          truncates && (changes || versions_[version].size() <= sector * kSectorBytes);
      if (version <= synced_[sector] || (is_cut && version <= sized)) {
        found = {SectorOf(version, sector)};
      } else if (changes && !truncates) {
        found.insert(SectorOf(version, sector));
      }
    }
    return found;
  }

  std::vector<std::string> versions_ = {""};
  size_t size_synced_ = 0;
  std::array<size_t, kSectors + 1> synced_ = {};
};

// With each run of one byte as the byte and a count.
States OnlyIn(const States& states, const States& others) {
  States shortened;
  for (const std::string& bytes : states) {
    if (others.contains(bytes)) continue;
    std::string text;
    for (size_t at = 0, end = 0; at < bytes.size(); at = end) {
      end = std::min(bytes.find_first_not_of(bytes[at], at), bytes.size());
      absl::StrAppend(&text, bytes[at] == 0 ? "." : bytes.substr(at, 1), end - at, " ");
    }
    shortened.insert(text);
  }
  return shortened;
}

TEST_F(FilesTest, ContentsAreLostAsTheRulesSay) {
  constexpr size_t kMost = FileHistory::kSectors * kSectorBytes;
  size_t states = 0;
  for (int seed = 0; seed < kSeeds; ++seed, Reset()) {
    Random random(seed);
    const Node file = names_.NewFile(S_IFREG, [](Node) { return true; });
    FileHistory history;
    const uint64_t carried_at = random.Below(12);
    for (uint64_t call = 0; call < 7; ++call) {
      if (call == carried_at) CarryOver();
      std::string next = history.now();
      const size_t offset = random.Below(kMost / 100) * 100;
      const uint64_t kind = random.Below(10);
      if (kind < 5) {
        const std::string bytes(1 + random.Below(kMost - offset),
                                static_cast<char>(random.OneIn(4) ? 0 : 'a' + call));
        contents_.Write(file, offset, bytes, "");
        next.resize(std::max(next.size(), offset + bytes.size()));
        history.Add(next.replace(offset, bytes.size(), bytes));
      } else if (kind < 8) {
        next.resize(random.OneIn(3) ? 0 : offset);
        contents_.Resize(file, next.size(), "");
        history.Add(next);
      } else {
        const size_t first = kind == 8 ? 0 : offset / kSectorBytes;
        const size_t end = kind == 8 ? FileHistory::kSectors : first + 1;
        contents_.Sync(file, first * kSectorBytes, (end - first) * kSectorBytes);
        history.Sync(first, end);
      }
      ASSERT_EQ(contents_.Read(file, 0, kMost), history.now());
    }
    const auto [all, searched] =
        LookAtImages([&] { return std::string(contents_.Read(file, 0, kMost)); });
    ASSERT_EQ(OnlyIn(all, history.CrashStates()), States()) << "seed " << seed;
    ASSERT_EQ(OnlyIn(history.CrashStates(), all), States()) << "seed " << seed;
    ASSERT_TRUE(searched == all) << "seed " << seed;
    states += all.size();
  }
  EXPECT_GT(states, 10 * kSeeds);
}

TEST_F(FilesTest, WhatLiesPastALostSizeReadsAsZerosOnceTheFileGrows) {
  const Node file = names_.NewFile(S_IFREG, [](Node) { return true; });
  contents_.Write(file, 0, "kept", "");
  contents_.Write(file, 4, "lost", "");
  CrashImage image;
  image.Attach(logs_[0]);
  image.SeekTo(logs_[0].events().size());
  image.KeepEverything();
  logs_[0].ForEachCell(AddressIn(&names_.InodeOf(file).size),
                       [&](CellId size) { image.Keep(size, 1); });
  changes_.set_log(&logs_[1]);
  contents_.Scrub(file);
  contents_.Resize(file, 8, "");
  EXPECT_EQ(contents_.Read(file, 0, 8), std::string("kept\0\0\0\0", 8));
}

TEST_F(FilesTest, ALargeFileCostsWhatIsDirty) {
  const Node file = names_.NewFile(S_IFREG, [](Node) { return true; });
  contents_.Write(file, FileLayout::kLargeFileBytes - 1, "x", "");
  contents_.Resize(file, 0, "");
  EXPECT_TRUE(contents_.Sync(file));
  EXPECT_FALSE(contents_.Sync(file));
  EXPECT_LT(logs_[0].events().size(), 10);
}

using Key = std::pair<Node, std::string>;
using Tree = std::map<Key, Node>;

struct NameCall {
  enum Kind { kCreate, kLink, kRemove, kRename } kind;
  Key from;  // Of all but kCreate.
  Key to;    // Of all but kRemove.
  Node node;
  Node replaced = kNoNode;
  bool is_synced = false;
  std::set<Node> needed_folders = {};

  bool Changes(const Key& key) const {
    return (kind != kRemove && key == to) || (kind >= kRemove && key == from);
  }
  bool ChangesWithin(Node folder) const {
    return (kind != kRemove && to.first == folder) || (kind >= kRemove && from.first == folder);
  }
  bool MovesFolder() const { return kind == kRename && !FileLayout::IsFile(node); }
  bool Needs(const NameCall& earlier) const {
    const Node removed = kind == kRemove ? node : replaced;
    return (kind != kRemove && earlier.Changes(to)) || (kind != kCreate && earlier.Changes(from)) ||
           (earlier.kind == kCreate && needed_folders.contains(earlier.node)) ||
           earlier.ChangesWithin(removed) || (MovesFolder() && earlier.MovesFolder());
  }
  // Whatever a crash keeps must be calls that could have succeeded.
  void ApplyTo(Tree& tree) const {
    if (kind != kCreate) EXPECT_EQ(tree[from], node);
    if (kind != kRemove) EXPECT_EQ(tree[to], replaced);
    if (kind >= kRemove) tree.erase(from);
    if (kind != kRemove) tree[to] = node;
  }
};

std::string Describe(const Tree& tree) {
  std::string text;
  for (const auto& [key, node] : tree)
    absl::StrAppend(&text, key.first, "/", key.second, "=", node, " ");
  return text;
}

bool IsDurable(const std::vector<NameCall>& calls, size_t index) {
  for (size_t later = index + 1; later < calls.size(); ++later) {
    if (calls[later].Needs(calls[index]) && IsDurable(calls, later)) return true;
  }
  return calls[index].is_synced;
}

// A move of what was made durably needs its new folder, and each folder that has been above that.
std::set<Node> FoldersNeededBy(const NameCall& call, const std::vector<NameCall>& earlier) {
  if (call.kind != NameCall::kRename || call.from.first == call.to.first) return {};
  const auto making = std::ranges::find(earlier, call.node, &NameCall::node);
  if (!IsDurable(earlier, making - earlier.begin())) return {};
  std::set<Node> folders = {call.to.first};
  for (size_t lap = 0; lap < earlier.size(); ++lap) {
    for (const NameCall& each : earlier) {
      if (each.kind != NameCall::kRemove && folders.contains(each.node))
        folders.insert(each.to.first);
    }
  }
  return folders;
}

States CrashStatesOf(const std::vector<NameCall>& calls) {
  States states;
  for (uint32_t kept = 0; kept < 1U << calls.size(); ++kept) {
    const auto is_kept = [kept](size_t index) { return (kept >> index & 1) != 0; };
    bool is_possible = true;
    for (size_t index = 0; index < calls.size(); ++index) {
      is_possible &= is_kept(index) || !calls[index].is_synced;
      for (size_t earlier = 0; earlier < index; ++earlier)
        is_possible &= is_kept(earlier) || !is_kept(index) || !calls[index].Needs(calls[earlier]);
    }
    Tree tree;
    for (size_t index = 0; is_possible && index < calls.size(); ++index) {
      if (is_kept(index)) calls[index].ApplyTo(tree);
    }
    if (is_possible) states.insert(Describe(tree));
  }
  return states;
}

class NamesTest : public FilesTest {
 protected:
  // Nothing if the call that was drawn would fail.
  std::optional<NameCall> Draw(Random& random) {
    const auto key = [&] {
      return Key(live_folders_[random.Below(live_folders_.size())],
                 std::string(1, 'a' + random.Below(3)));
    };
    NameCall call = {static_cast<NameCall::Kind>(random.Below(4)), key(), key(), kNoNode};
    call.node = At(call.from);
    call.replaced = call.kind == NameCall::kRemove ? kNoNode : At(call.to);
    const bool is_file = FileLayout::IsFile(call.node);
    bool is_sound = call.node != kNoNode;
    if (call.kind == NameCall::kCreate) is_sound = call.replaced == kNoNode;
    if (call.kind == NameCall::kLink) is_sound &= is_file && call.replaced == kNoNode;
    if (call.kind == NameCall::kRemove) is_sound &= IsEmpty(call.node);
    if (call.kind == NameCall::kRename)
      is_sound &= call.node != call.replaced && !IsWithin(call.to.first, call.node) &&
                  (call.replaced == kNoNode ||
                   (FileLayout::IsFile(call.replaced) == is_file && IsEmpty(call.replaced)));
    return is_sound ? std::optional(call) : std::nullopt;
  }

  void Make(NameCall& call, Random& random) {
    const Names::Name from = {call.from.first, call.from.second};
    const Names::Name to = {call.to.first, call.to.second};
    if (call.kind == NameCall::kCreate) {
      call.node =
          random.OneIn(3) ? NewFolder() : names_.NewFile(S_IFREG, [](Node) { return true; });
      names_.Create(to, call.node, "");
    }
    if (call.kind == NameCall::kLink) names_.Link(from, to, call.node, "");
    if (call.kind == NameCall::kRemove) names_.Remove(from, call.node, "");
    if (call.kind == NameCall::kRename)
      names_.Rename(from, to, call.node, call.replaced, false, "");
    std::erase(live_folders_, call.kind == NameCall::kRemove ? call.node : call.replaced);
    call.ApplyTo(tree_);
  }

  Node NewFolder() {
    return live_folders_.emplace_back(folders_.emplace_back(names_.NewFolder(S_IFDIR)));
  }

  std::string Look() const {
    Tree tree;
    for (const Node folder : folders_) {
      names_.ForEachEntry(folder, [&](const Entry& entry) {
        if (entry.node != kRemoved) tree[{folder, std::string(entry.name())}] = entry.node;
      });
    }
    return Describe(tree);
  }

  Tree tree_;
  std::vector<Node> folders_;
  std::vector<Node> live_folders_;

 private:
  Node At(const Key& key) const { return tree_.contains(key) ? tree_.at(key) : kNoNode; }
  bool IsEmpty(Node node) const {
    return std::ranges::none_of(tree_,
                                [node](const auto& entry) { return entry.first.first == node; });
  }
  bool IsWithin(Node inner, Node outer) const {
    return inner == outer || std::ranges::any_of(tree_, [&](const auto& entry) {
             return entry.second == inner && IsWithin(entry.first.first, outer);
           });
  }
};

TEST_F(NamesTest, NamesAreLostAsTheRulesSay) {
  size_t states = 0;
  for (int seed = 0; seed < kSeeds; ++seed, Reset()) {
    Random random(seed);
    tree_.clear();
    folders_ = live_folders_ = {};
    NewFolder();
    std::vector<NameCall> calls;
    const uint64_t carried_at = random.Below(16);
    while (calls.size() < 9) {
      std::optional<NameCall> call = Draw(random);
      if (!call) continue;
      if (calls.size() == carried_at) CarryOver();
      Make(*call, random);
      call->needed_folders = FoldersNeededBy(*call, calls);
      calls.push_back(*call);
      ASSERT_EQ(Look(), Describe(tree_));
      if (!random.OneIn(8)) continue;
      const Node folder = live_folders_[random.Below(live_folders_.size())];
      names_.Sync(folder);
      for (NameCall& each : calls) each.is_synced |= each.ChangesWithin(folder);
    }
    const auto [all, searched] = LookAtImages([&] { return Look(); });
    ASSERT_EQ(all, CrashStatesOf(calls)) << "seed " << seed;
    ASSERT_EQ(searched, all) << "seed " << seed;
    states += all.size();
  }
  EXPECT_GT(states, 5 * kSeeds);
}

TEST_F(NamesTest, AFileKeepsItsAddressWhileACrashCanBringItBack) {
  const Node folder = NewFolder();
  const auto make = [&] { return names_.NewFile(S_IFREG, [](Node file) { return file != 1; }); };
  names_.Create({folder, "old"}, make(), "");
  contents_.Write(1, 0, "old", "");
  for (Node file = 2; file <= FileLayout::kLargeFiles; ++file) make();
  names_.Remove({folder, "old"}, 1, "");
  EXPECT_EQ(make(), FileLayout::kLargeFiles + 1);
  names_.Sync(folder);
  EXPECT_EQ(make(), 1);
  contents_.Resize(1, 3, "");
  EXPECT_EQ(contents_.Read(1, 0, 3), std::string(3, '\0'));
}

}  // namespace
}  // namespace crashline::shadow
