// Creating, opening and closing pools, and going between OIDs and addresses.

#include <fcntl.h>

#include <algorithm>
#include <cstring>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/files/in_memory.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/libpmemobj/logs.h"
#include "harness/runtime/libpmemobj/stores.h"

// The inline pmemobj_direct keeps its cache in these. Defined here, they take the place of the
// shared library's, so that each fiber has its own cache and a crash resets it.
extern "C" {

struct PoolCache {
  void* handle;
  uint64_t pool_id;
  int closings;
};

// NOLINTBEGIN(readability-identifier-naming,bugprone-reserved-identifier): PMDK's names.
[[gnu::weak]] int _pobj_cache_invalidate;
[[gnu::weak]] __thread PoolCache _pobj_cached_pool;
// NOLINTEND(readability-identifier-naming,bugprone-reserved-identifier)
}

namespace crashline::harness::pmemobj {
namespace {

constexpr char kSignature[kWordBytes] = "PMEMOBJ";

// At the start of the file. The signature is written last.
struct Header {
  char signature[kWordBytes];
  uint64_t id;
  alignas(kLineBytes) char layout[kMaxLayoutBytes];
};

Area NoFile(int error, const char* text) { return Fail(error, text), Area{}; }

// With a size, it makes the file. Nothing sets errno.
Area MapFile(const char* path, size_t new_bytes, mode_t mode) {
  const SystemCall call;
  if (Here().files.storage().data_needs_sync())
    Here().Refuse(absl::StrCat("libpmemobj under --storage ", Here().files.storage().name,
                               "; its pools are modelled on dax only"));
  if (new_bytes != 0 && new_bytes < kMinPoolBytes)
    return NodeAt(AT_FDCWD, path) != kNoNode ? NoFile(EEXIST, "the file exists")
                                             : NoFile(EINVAL, "a pool needs at least 8 MiB");
  const Node file =
      OpenNode(AT_FDCWD, path, O_RDWR | (new_bytes != 0 ? O_CREAT | O_EXCL : 0), mode);
  if (file == kNoNode) return NoFile(errno, "the file cannot be opened");
  if (!IsRegular(file)) return NoFile(EINVAL, "it is not a regular file");
  KeepAsPool(file);
  if (new_bytes != 0) CallKernel(posix::Resize{file, new_bytes});
  const uint64_t bytes = FileTree().SizeOf(file);
  if (absl::StartsWith(FileTree().BytesOf(file, 0, kLineBytes), "PMEMPOOLSET"))
    Here().Refuse("a pool set of libpmemobj; name a single file");
  if (bytes < kMinPoolBytes) return NoFile(EINVAL, "a pool needs at least 8 MiB");
  return {HoldFile(file, 0, bytes), bytes};
}

void LetGoOf(Area file) {
  const SystemCall call;
  ReleaseFile(kFileLayout.FileAt(file.begin));
}

Pool* Reject(Area file, int error, const char* text) {
  LetGoOf(file);
  return Fail(error, text), nullptr;
}

const Header& HeaderOf(Area file) {
  Here().accesses.LoadInStep(file.begin, kLineBytes, CallPlace());
  return *reinterpret_cast<const Header*>(file.begin);
}

// A new file may lie where a deleted one did, and then takes over its books.
Pool& NewBooks(Area file) {
  const std::span<Pool> pools = CreatedPools();
  Pool* pool = std::find_if(pools.data(), pools.data() + pools.size(),
                            [file](const Pool& each) { return each.file.begin == file.begin; });
  if (pool == pools.data() + Pool::kMaxPools) Here().Refuse("more than 16 pools of libpmemobj");
  const uint64_t id = Mix(pool->id, file.begin) | 1;
  Here().files.changes().Stage(AddressOf(pool), nullptr, offsetof(Pool, blocks));
  Set(pool->file, file);
  Set(pool->id, id);
  Book();
  return *pool;
}

void MarkOpen(Pool& pool) {
  const char* mapping = MapForLibrary(pool.file);
  if (mapping == nullptr) Here().Refuse("a pool of libpmemobj for which no addresses are left");
  Set(pool.mapped_at, AddressOf(mapping));
  // A volatile value uses the number between.
  Set(pool.run, pool.run + 2);
  Set(pool.opened_in, Here().surroundings.era + 1);
  Set(pool.user_data, nullptr);
  Book();
  WatchStores();
}

Handle Create(const char* path, const char* layout, size_t bytes, mode_t mode) {
  const Row row("create");
  const size_t layout_bytes = layout == nullptr ? 0 : StringLength(layout);
  if (layout_bytes >= kMaxLayoutBytes) return Fail(EINVAL, "the layout is too long"), nullptr;
  const Area file = MapFile(path, bytes, mode);
  if (file.begin == 0) return nullptr;
  if (OpenPoolAt(file.begin) != nullptr) return Reject(file, EAGAIN, "the pool is open"), nullptr;
  const Header& header = HeaderOf(file);
  if (header.signature[0] != 0) return Reject(file, EEXIST, "the file is not empty"), nullptr;
  Pool& pool = NewBooks(file);
  MarkOpen(pool);
  WriteUnseen({AddressOf(&header.id), kWordBytes}, &pool.id);
  WriteUnseen({AddressOf(header.layout), kMaxLayoutBytes}, nullptr);
  WriteUnseen({AddressOf(header.layout), layout_bytes}, layout);
  Persist({file.begin, sizeof(Header)});
  WriteUnseen({file.begin, kWordBytes}, kSignature);
  Persist({file.begin, kWordBytes});
  return pool.handle();
}

// Null sets errno.
Pool* MapClosedPool(const char* path, const char* layout) {
  const size_t layout_bytes = layout == nullptr ? 0 : StringLength(layout) + 1;
  const Area file = MapFile(path, 0, 0);
  if (file.begin == 0) return nullptr;
  if (OpenPoolAt(file.begin) != nullptr) return Reject(file, EAGAIN, "the pool is open");
  const Header& header = HeaderOf(file);
  if (std::memcmp(header.signature, kSignature, sizeof(kSignature)) != 0)
    return Reject(file, EINVAL, "the file holds no pool");
  const std::span<Pool> pools = CreatedPools();
  const auto pool = std::ranges::find(pools, header.id, &Pool::id);
  if (pool == pools.end() || pool->file.begin != file.begin || pool->file.bytes > file.bytes)
    Here().Refuse(absl::StrCat("the libpmemobj pool ", path,
                               ", which is a copy or was made outside the search; make it with "
                               "pmemobj_create in Create"));
  if (layout_bytes > kMaxLayoutBytes ||
      (layout != nullptr && std::memcmp(layout, header.layout, layout_bytes) != 0))
    return Reject(file, EINVAL, "the pool has another layout");
  return &*pool;
}

Handle Open(const char* path, const char* layout) {
  const Row row("open");
  Pool* pool = MapClosedPool(path, layout);
  if (pool == nullptr) return nullptr;
  ReadDecisions();
  MarkOpen(*pool);
  Recover(*pool);
  if (Here().answers.has_old_rules()) MoveStoredAddresses(*pool);
  return pool->handle();
}

int Check(const char* path, const char* layout) {
  const Pool* pool = MapClosedPool(path, layout);
  return pool == nullptr ? -1 : (LetGoOf(pool->file), 1);
}

void Close(Handle handle) {
  const Row row("close");
  Pool& pool = PoolOf(handle);
  LetGoOf(pool.file);
  Unmap({pool.mapped_at, pool.file.bytes});
  Set(pool.opened_in, 0);
  Book();
  Update(&_pobj_cache_invalidate, [](int closings) { return closings + 1; });
}

Handle HandleOf(const Pool* pool) { return pool == nullptr ? nullptr : pool->handle(); }
Handle HandleOfOid(Oid oid) { return HandleOf(OpenPoolWithId(oid.pool_id)); }
Handle HandleOfAddress(const void* address) { return HandleOf(OpenPoolAt(AddressOf(address))); }

void* Direct(Oid oid) {
  Handle handle = oid.offset == 0 ? nullptr : HandleOfOid(oid);
  return handle == nullptr ? nullptr : handle + oid.offset;
}

Oid OidOfAddress(const void* address) {
  const Pool* pool = OpenPoolAt(AddressOf(address));
  return pool == nullptr ? Oid() : Oid{pool->id, OwnAddress(AddressOf(address)) - pool->file.begin};
}

void SetUserData(Handle handle, void* data) {
  TakeStep();
  Set(PoolOf(handle).user_data, data);
  Book();
}

void* UserData(Handle handle) { return PoolOf(handle).user_data; }

}  // namespace

StandIns PoolStandIns() {
  return {{"pmemobj_create", Create},
          {"pmemobj_open", Open},
          {"pmemobj_check", Check},
          {"pmemobj_close", Close},
          {"pmemobj_pool_by_oid", HandleOfOid},
          {"pmemobj_pool_by_ptr", HandleOfAddress},
          {"pmemobj_direct", Direct},
          {"pmemobj_oid", OidOfAddress},
          {"pmemobj_set_user_data", SetUserData},
          {"pmemobj_get_user_data", UserData}};
}

}  // namespace crashline::harness::pmemobj
