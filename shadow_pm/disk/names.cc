#include "shadow_pm/disk/names.h"

#include <sys/stat.h>

#include <algorithm>

#include "base/assertions.h"

namespace crashline::shadow {
namespace {

// More than one call can use.
constexpr size_t kSpareArenaBytes = 1 << 20;
constexpr Node kTriesAtReuse = 16;

}  // namespace

const Entry*& Names::BucketOf(uint64_t folder, absl::string_view name) const {
  return changes_.table().buckets[Mix(MixText(name), folder) % Table::kBuckets];
}

const Entry* Names::FindEntry(uint64_t folder, absl::string_view name) const {
  const Entry* entry = BucketOf(folder, name);
  while (entry != nullptr && (entry->folder != folder || entry->name() != name))
    entry = entry->next_in_bucket;
  return entry;
}

Node Names::Find(Name name) const {
  const Entry* entry = FindEntry(name.folder, name.text);
  return entry == nullptr ? kNoNode : changes_.Read(entry->node);
}

void Names::ForEachEntry(Node folder, absl::FunctionRef<void(const Entry&)> visit) const {
  for (const Entry* entry = InodeOf(folder).entries; entry != nullptr;
       entry = entry->next_in_folder) {
    if (changes_.Read(entry->node) != kNoNode) visit(*entry);
  }
}

void Names::ForEachName(Node node, absl::FunctionRef<void(const Entry&)> visit) const {
  for (const Alias* alias = InodeOf(node).aliases; alias != nullptr; alias = alias->next) {
    if (changes_.Read(alias->entry->node) == node) visit(*alias->entry);
  }
}

template <typename T>
const T& Names::Allocate(size_t more_bytes) {
  Table& table = changes_.table();
  const uint64_t offset = (table.arena_used + alignof(T) - 1) / alignof(T) * alignof(T);
  CRASHLINE_ASSERT(offset + sizeof(T) + more_bytes <= Table::kArenaBytes);
  changes_.Book(table.arena_used, offset + sizeof(T) + more_bytes);
  return *reinterpret_cast<const T*>(table.arena + offset);
}

bool Names::is_nearly_full() const {
  return changes_.table().arena_used > Table::kArenaBytes - kSpareArenaBytes;
}

const Entry& Names::EntryFor(uint64_t folder, absl::string_view name) {
  if (const Entry* known = FindEntry(folder, name)) return *known;
  const auto& entry = Allocate<Entry>(name.size());
  changes_.Book(entry.folder, folder);
  changes_.Book(entry.length, name.size());
  changes_.BookBytes(&entry + 1, name);
  changes_.Book(entry.next_in_bucket, BucketOf(folder, name));
  changes_.Book(BucketOf(folder, name), &entry);
  if (folder < FileLayout::kMaxNodes) {
    changes_.Book(entry.next_in_folder, InodeOf(folder).entries);
    changes_.Book(InodeOf(folder).entries, &entry);
  }
  return entry;
}

void Names::AddAlias(Node node, const Entry& entry) {
  const Inode& inode = InodeOf(node);
  for (const Alias* alias = inode.aliases; alias != nullptr; alias = alias->next) {
    if (alias->entry == &entry) return;
  }
  const auto& alias = Allocate<Alias>();
  changes_.Book(alias, {&entry, inode.aliases});
  changes_.Book(inode.aliases, &alias);
}

// Whether no crash can leave it a name.
bool Names::IsGone(Node file) const {
  const Inode& inode = InodeOf(file);
  for (const Alias* alias = inode.aliases; alias != nullptr; alias = alias->next) {
    if (alias->entry->node == file) return false;
  }
  return inode.origin == 0 &&
         (changes_.log() == nullptr || !changes_.log()->IsDirty(AddressIn(&inode.renamings)));
}

Node Names::FindGoneFile(Node tries, absl::FunctionRef<bool(Node)> is_open) {
  const Table& table = changes_.table();
  Node file = table.last_reused;
  bool is_found = false;
  for (; tries > 0 && !is_found; --tries) {
    file = file % table.files_made + 1;
    is_found = !is_open(file) && IsGone(file);
  }
  changes_.Book(table.last_reused, file);
  return is_found ? file : kNoNode;
}

Node Names::NewFile(uint32_t mode, absl::FunctionRef<bool(Node)> is_open) {
  const Node made = changes_.table().files_made;
  const bool is_full = made == FileLayout::kMaxFiles;
  // Cases name a file's bytes by address, and in format 1 the first files never share one.
  Node file = made < FileLayout::kLargeFiles
                  ? kNoNode
                  : FindGoneFile(is_full ? made : kTriesAtReuse, is_open);
  if (file != kNoNode) {
    changes_.Book(InodeOf(file).aliases, nullptr);
    changes_.Book(InodeOf(file).modified, 0);
    contents_.Replace(file, "");
  } else if (!is_full) {
    changes_.Book(changes_.table().files_made, file = made + 1);
  }
  if (file != kNoNode) changes_.Book(InodeOf(file).mode, mode);
  return file;
}

Node Names::NewFolder(uint32_t mode) {
  const Node made = changes_.table().others_made;
  const Node node = FileLayout::kMaxFiles + 1 + made;
  if (node == FileLayout::kMaxNodes) return kNoNode;
  changes_.Book(changes_.table().others_made, made + 1);
  changes_.Book(InodeOf(node).mode, mode);
  return node;
}

Node Names::NewSymbolicLink(uint32_t mode, absl::string_view target) {
  const Node node = NewFolder(mode);
  if (node == kNoNode) return node;
  const char& text = Allocate<char>(target.size());
  changes_.BookBytes(&text, target);
  changes_.Book(InodeOf(node).target, &text);
  return node;
}

Node Names::FindCopy(uint64_t key) const {
  const Entry* entry = FindEntry(key, "");
  return entry == nullptr ? kNoNode : entry->node;
}

void Names::SetCopy(uint64_t key, Node node, uint32_t origin) {
  changes_.Book(EntryFor(key, "").node, node);
  changes_.Book(InodeOf(node).origin, origin);
}

bool Names::IsFolder(Node node) const {
  return node - 1 < FileLayout::kMaxNodes - 1 && S_ISDIR(InodeOf(node).mode);
}

// A crash may leave the folder under any name that it has had.
void Names::AddMakingsOfPath(Node folder, Lines& lines) const {
  const uintptr_t making = AddressIn(&InodeOf(folder).making);
  if (std::ranges::count(lines, making) != 0) return;
  lines.push_back(making);
  for (const Alias* alias = InodeOf(folder).aliases; alias != nullptr; alias = alias->next)
    AddMakingsOfPath(alias->entry->folder, lines);
}

void Names::Create(Name name, Node node, std::string text) {
  Change({{name, node}}, kNoNode, {}, {AddressIn(&InodeOf(node).making)}, std::move(text));
}

void Names::Link(Name from, Name to, Node node, std::string text) {
  Change({{to, node}}, kNoNode, {AddressIn(FindEntry(from.folder, from.text))}, {},
         std::move(text));
}

void Names::Remove(Name name, Node node, std::string text) {
  Change({{name, kRemoved}}, node, {}, {}, std::move(text));
}

void Names::Rename(Name from, Name to, Node node, Node replaced, bool exchanges, std::string text) {
  // Out of order, two moves could leave folders inside each other.
  Lines moves;
  if (IsFolder(node) || IsFolder(replaced))
    moves.push_back(AddressIn(&changes_.table().ordered_changes));
  // What has a durable name must not vanish by a move into a folder that the crash takes.
  Lines needed = moves;
  const auto keep_reachable = [&](Node moved, Node folder) {
    if (changes_.log() != nullptr && !changes_.log()->IsDirty(AddressIn(&InodeOf(moved).making)))
      AddMakingsOfPath(folder, needed);
  };
  if (from.folder != to.folder && !changes_.storage().has_old_rules) {
    keep_reachable(node, to.folder);
    if (exchanges) keep_reachable(replaced, from.folder);
  }
  Change({{from, exchanges ? replaced : kRemoved}, {to, node}}, exchanges ? kNoNode : replaced,
         std::move(needed), std::move(moves), std::move(text));
}

void Names::Change(std::initializer_list<Binding> bindings, Node displaced, Lines needed,
                   Lines linked, std::string text) {
  const Storage& storage = changes_.storage();
  const auto link_file = [&](Node node) {
    if (FileLayout::IsFile(node)) linked.push_back(AddressIn(&InodeOf(node).renamings));
  };
  link_file(displaced);
  // The new name's word comes first, as that is what others look for.
  for (auto binding = std::rbegin(bindings); binding != std::rend(bindings); ++binding) {
    const auto& [name, node] = *binding;
    CRASHLINE_ASSERT(IsFolder(name.folder) && node != kNoNode);
    const Entry& entry = EntryFor(name.folder, name.text);
    if (node != kRemoved) AddAlias(node, entry);
    changes_.Stage(AddressIn(&entry.node), &node, sizeof(node));
    needed.push_back(AddressIn(&entry));
    if (storage.has_old_rules) needed.push_back(AddressIn(&InodeOf(name.folder).making));
    linked.insert(linked.end(), {AddressIn(&entry), AddressIn(&InodeOf(name.folder).renamings)});
    link_file(node);
  }
  PersistLog* log = changes_.log();
  if (log == nullptr || !storage.names_need_sync ||
      (storage.keeps_names_of_set_up && changes_.is_setting_up()))
    return changes_.CommitDurably(changes_.layout().durable_cell, std::move(text));

  const std::optional<Prefix> change =
      changes_.Commit(log->NewLineAfter(changes_.layout().name_changes), std::move(text));
  if (!change) return;
  if (storage.names_persist_in_order) {
    needed = {AddressIn(&changes_.table().ordered_changes)};
    linked.push_back(needed[0]);
  }
  const auto need = [&](CellId cell) {
    log->AddTie({PersistLog::Tie::kNeeds, *change, {cell, 1}});
  };
  for (const uintptr_t line : needed) {
    if (const absl::Span<const CellId> cells = log->LinkedTo(line); !cells.empty())
      need(cells.back());
  }
  // A folder can go only once it is empty.
  if (IsFolder(displaced)) {
    for (const CellId cell : log->LinkedTo(AddressIn(&InodeOf(displaced).renamings))) need(cell);
  }
  for (const uintptr_t line : linked) log->Link(change->cell, line);
}

Names::Lines Names::LinesSyncedWith(Node node) const {
  const Inode& inode = InodeOf(node);
  if (!changes_.storage().sync_keeps_own_name)
    return IsFolder(node) ? Lines{AddressIn(&inode.renamings)} : Lines();
  Lines lines = {AddressIn(&inode.renamings)};
  for (const Alias* alias = inode.aliases; alias != nullptr; alias = alias->next) {
    if (alias->entry->node == node) lines.push_back(AddressIn(alias->entry));
  }
  return lines;
}

bool Names::NeedsSync(Node node) const {
  const PersistLog* log = changes_.log();
  return log != nullptr && std::ranges::any_of(LinesSyncedWith(node), [log](uintptr_t line) {
           return log->IsDirty(line);
         });
}

bool Names::Sync(Node node) { return SyncLines(LinesSyncedWith(node)); }

bool Names::has_unsynced_ordered() const {
  return changes_.log() != nullptr &&
         changes_.log()->IsDirty(AddressIn(&changes_.table().ordered_changes));
}

bool Names::SyncOrdered() { return SyncLines({AddressIn(&changes_.table().ordered_changes)}); }

bool Names::SyncLines(const Lines& lines) {
  PersistLog* log = changes_.log();
  if (log == nullptr) return false;
  const size_t events = log->events().size();
  // What no crash can show any more would only multiply the images.
  const auto sync_if_gone = [&](uintptr_t line) {
    const uint64_t file = (line - AddressIn(&InodeOf(kNoNode).renamings)) / sizeof(Inode);
    if (file <= FileLayout::kMaxFiles && line == AddressIn(&InodeOf(file).renamings) &&
        IsGone(file))
      contents_.Sync(file);
  };
  for (const uintptr_t line : lines) {
    for (const CellId cell : log->LinkedTo(line)) {
      if (log->cells()[cell].durable != 0) continue;
      log->WriteBackCell(cell);
      log->ForEachLine(cell, sync_if_gone);
    }
  }
  return log->events().size() != events;
}

}  // namespace crashline::shadow
