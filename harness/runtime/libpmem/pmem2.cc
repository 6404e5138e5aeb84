// libpmem2's configs, sources and maps. What needs a device, a reserved range
// of addresses or miniasync has no model, and so is refused.

#include <libpmem2.h>

#include <cstdlib>

#include "harness/runtime/files/in_memory.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/libpmem/persist.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace pmem2 {
namespace {

constexpr int kNoGranularity = -1;

struct Config {
  size_t offset = 0;
  size_t length = 0;
  int granularity = kNoGranularity;
  bool is_private = false;
};

struct Source {
  int descriptor;  // -1 if it is anonymous,
  size_t size;     // and then this large.
};

struct Map {
  char* data;
  size_t size;  // 0 once it is deleted.
  int granularity;
  bool is_anonymous;
  bool owns_mapping = false;
  void* older = nullptr;  // The map made before it.
};

PROCESS_VARIABLE(void*, newest_map);

int Fail(int error, const char* text) {
  SetPmem2Error(text);
  return error;
}

template <typename Handle>
int New(Handle** result, const Handle& value) {
  auto* handle = static_cast<Handle*>(AllocateVolatile(sizeof(Handle)));
  Store(handle, value);
  Store(result, handle);
  return 0;
}

int Forget(void** handle) {
  Store(handle, nullptr);
  return 0;
}

int NewConfig(Config** config) { return New(config, {}); }

bool IsGranularity(int granularity) {
  return granularity >= PMEM2_GRANULARITY_BYTE && granularity <= PMEM2_GRANULARITY_PAGE;
}

int SetGranularity(Config* config, int granularity) {
  if (!IsGranularity(granularity))
    return Fail(PMEM2_E_GRANULARITY_NOT_SUPPORTED, "an unknown granularity");
  Store(&config->granularity, granularity);
  return 0;
}

int SetOffset(Config* config, size_t offset) {
  if (offset > INT64_MAX) return Fail(PMEM2_E_OFFSET_OUT_OF_RANGE, "the offset is too large");
  Store(&config->offset, offset);
  return 0;
}

int SetLength(Config* config, size_t length) {
  Store(&config->length, length);
  return 0;
}

int SetSharing(Config* config, int sharing) {
  if (sharing != PMEM2_SHARED && sharing != PMEM2_PRIVATE)
    return Fail(PMEM2_E_INVALID_SHARING_VALUE, "an unknown kind of sharing");
  Store(&config->is_private, sharing == PMEM2_PRIVATE);
  return 0;
}

int SetProtection(Config* /*config*/, unsigned protection) {
  return (protection & ~(PMEM2_PROT_READ | PMEM2_PROT_WRITE | PMEM2_PROT_EXEC)) == 0
             ? 0
             : Fail(PMEM2_E_INVALID_PROT_FLAG, "an unknown protection");
}

int ErrorOfSource(int descriptor) {
  const Opening* opening = OpeningOf(descriptor);
  if (opening == nullptr) return Fail(-EBADF, "the descriptor is not open");
  if (!opening->reads()) return Fail(PMEM2_E_INVALID_FILE_HANDLE, "the descriptor cannot be read");
  return IsRegular(opening->node)
             ? 0
             : Fail(PMEM2_E_INVALID_FILE_TYPE, "only a regular file can be mapped");
}

Node FileOf(int descriptor) {
  const Opening* opening = OpeningOf(descriptor);
  if (opening == nullptr) Here().Refuse("a source of libpmem2 whose descriptor was closed");
  return opening->node;
}

size_t SizeOfFile(int descriptor) { return FileTree().SizeOf(FileOf(descriptor)); }

void ReadFile(int descriptor, void* to, size_t size, size_t offset) {
  const absl::string_view bytes = FileTree().BytesOf(FileOf(descriptor), offset, size);
  PutBytes(to, bytes.data(), bytes.size());
}

char* MapFile(int descriptor, size_t offset, size_t size, bool is_private) {
  const Node file = FileOf(descriptor);
  KeepAsPool(file);
  return is_private ? MapPrivately(file, offset, size)
                    : MapForLibrary({HoldFile(file, offset, size), size});
}

int SourceFromDescriptor(Source** source, int descriptor) {
  Store(source, nullptr);
  if (descriptor < 0) return PMEM2_E_INVALID_FILE_HANDLE;
  if (const int error = kSystemCall<ErrorOfSource>(descriptor)) return error;
  return New(source, {descriptor, 0});
}

int SourceFromAnonymous(Source** source, size_t size) { return New(source, {-1, size}); }

size_t BytesIn(const Source& source) {
  return source.descriptor < 0 ? source.size : kSystemCall<SizeOfFile>(source.descriptor);
}

int SourceSize(const Source* source, size_t* size) {
  Store(size, BytesIn(*source));
  return 0;
}

int SourceAlignment(const Source* /*source*/, size_t* alignment) {
  Store(alignment, kPageBytes);
  return 0;
}

int SourceDescriptor(const Source* source, int* descriptor) {
  if (source->descriptor < 0)
    return Fail(PMEM2_E_FILE_DESCRIPTOR_NOT_SET, "an anonymous source has no descriptor");
  Store(descriptor, source->descriptor);
  return 0;
}

int ReadSource(const Source* source, void* to, size_t size, size_t offset) {
  if (source->descriptor < 0)
    return Fail(PMEM2_E_SOURCE_TYPE_NOT_SUPPORTED, "an anonymous source cannot be read");
  const size_t file_size = BytesIn(*source);
  // The library's own check wraps round, and the read then finds nothing.
  if (offset > file_size) return 0;
  if (size > file_size - offset)
    return Fail(PMEM2_E_LENGTH_OUT_OF_RANGE, "the read goes past the end of the file");
  kSystemCall<ReadFile>(source->descriptor, to, size, offset);
  return 0;
}

// The library takes a lock here, so this is a fence too.
int AddMap(Map** result, const Map& value) {
  Map* map = nullptr;
  New(&map, value);
  Store(&map->older, Exchange(&newest_map, map));
  Store(result, map);
  return 0;
}

int NewMap(Map** map, const Config* config, const Source* source) {
  Store(map, nullptr);
  if (config->granularity == kNoGranularity)
    return Fail(PMEM2_E_GRANULARITY_NOT_SET, "the config requires no granularity");
  const size_t size = BytesIn(*source);
  if (config->offset % kPageBytes != 0)
    return Fail(PMEM2_E_OFFSET_UNALIGNED, "the offset is not a whole number of pages");
  if (size == 0) return Fail(PMEM2_E_SOURCE_EMPTY, "the source is empty");
  if (config->length % kPageBytes != 0)
    return Fail(PMEM2_E_LENGTH_UNALIGNED, "the length is not a whole number of pages");
  if (config->offset > size || config->length > size - config->offset)
    return Fail(PMEM2_E_MAP_RANGE, "the range goes past the end of the source");

  const bool is_anonymous = source->descriptor < 0;
  const size_t length =
      config->length != 0 ? config->length : size - (is_anonymous ? 0 : config->offset);
  if (length == 0) return errno = EINVAL, Fail(-EINVAL, "the range is empty");
  if (is_anonymous) {
    auto* data = static_cast<char*>(AllocateVolatile(length, kPageBytes));
    if (data == nullptr) return errno = ENOMEM, Fail(-ENOMEM, "the source is too large");
    return AddMap(map, {data, length, PMEM2_GRANULARITY_BYTE, is_anonymous});
  }
  const pmem2_granularity granularity =
      config->is_private ? PMEM2_GRANULARITY_BYTE : GranularityOfFiles();
  if (granularity > config->granularity)
    return Fail(PMEM2_E_GRANULARITY_NOT_SUPPORTED, "stores here do not persist that finely");
  char* data = kSystemCall<MapFile>(source->descriptor, config->offset, length, config->is_private);
  if (data == nullptr) return errno = ENOMEM, Fail(-ENOMEM, "there is no room for the mapping");
  return AddMap(map, {data, length, granularity, is_anonymous, /*owns_mapping=*/true});
}

// The library takes the caller's word for the granularity.
int MapFromExisting(Map** map, const Source* source, char* data, size_t size, int granularity) {
  if (!IsGranularity(granularity)) std::abort();
  for (const void* next = Load(&newest_map); next != nullptr;) {
    const auto* other = static_cast<const Map*>(next);
    next = Load(&other->older);
    const size_t other_size = Load(&other->size);
    if (other_size != 0 && other->data < data + size && data < other->data + other_size)
      return errno = EEXIST, Fail(PMEM2_E_MAP_EXISTS, "a map of this range exists");
  }
  return AddMap(map, {data, size, granularity, source->descriptor < 0});
}

int DeleteMap(Map** map) {
  const size_t size = Exchange(&(*map)->size, 0);
  if ((*map)->owns_mapping) UnmapInCall({AddressOf((*map)->data), size});
  Store(map, nullptr);
  return 0;
}

void* MapAddress(const Map* map) { return map->data; }
size_t MapSize(const Map* map) { return map->size; }
int MapGranularity(const Map* map) { return map->granularity; }

template <auto PersistFunctions::*kFunction>
auto FunctionOfMap(const Map* map) {
  return FunctionsFor(static_cast<pmem2_granularity>(map->granularity)).*kFunction;
}

int DeepFlush(const Map* map, char* data, size_t size) {
  if (data < map->data || data + size > map->data + map->size)
    return Fail(PMEM2_E_DEEP_FLUSH_RANGE, "the range is not within the map");
  if (map->granularity == PMEM2_GRANULARITY_PAGE) return 0;
  if (map->is_anonymous && map->granularity == PMEM2_GRANULARITY_BYTE)
    return Fail(PMEM2_E_NOSUPP, "an anonymous map has nowhere to be flushed to");
  FunctionsFor(PMEM2_GRANULARITY_CACHE_LINE).persist(data, size);
  return 0;
}

}  // namespace
}  // namespace pmem2

StandIns Pmem2StandIns() {
  return {{"pmem2_config_new", pmem2::NewConfig},
          {"pmem2_config_delete", pmem2::Forget},
          {"pmem2_config_set_required_store_granularity", pmem2::SetGranularity},
          {"pmem2_config_set_protection", pmem2::SetProtection},
          {"pmem2_config_set_sharing", pmem2::SetSharing},
          {"pmem2_config_set_offset", pmem2::SetOffset},
          {"pmem2_config_set_length", pmem2::SetLength},
          {"pmem2_source_from_fd", pmem2::SourceFromDescriptor},
          {"pmem2_source_from_anon", pmem2::SourceFromAnonymous},
          {"pmem2_source_size", pmem2::SourceSize},
          {"pmem2_source_alignment", pmem2::SourceAlignment},
          {"pmem2_source_get_fd", pmem2::SourceDescriptor},
          {"pmem2_source_pread_mcsafe", pmem2::ReadSource},
          {"pmem2_source_delete", pmem2::Forget},
          {"pmem2_map_new", pmem2::NewMap},
          {"pmem2_map_from_existing", pmem2::MapFromExisting},
          {"pmem2_map_delete", pmem2::DeleteMap},
          {"pmem2_map_get_address", pmem2::MapAddress},
          {"pmem2_map_get_size", pmem2::MapSize},
          {"pmem2_map_get_store_granularity", pmem2::MapGranularity},
          {"pmem2_get_persist_fn", pmem2::FunctionOfMap<&PersistFunctions::persist>},
          {"pmem2_get_flush_fn", pmem2::FunctionOfMap<&PersistFunctions::flush>},
          {"pmem2_get_drain_fn", pmem2::FunctionOfMap<&PersistFunctions::drain>},
          {"pmem2_get_memcpy_fn", pmem2::FunctionOfMap<&PersistFunctions::copy>},
          {"pmem2_get_memmove_fn", pmem2::FunctionOfMap<&PersistFunctions::copy>},
          {"pmem2_get_memset_fn", pmem2::FunctionOfMap<&PersistFunctions::fill>},
          {"pmem2_deep_flush", pmem2::DeepFlush, CalleeKind::kFlushStandIn}};
}

}  // namespace crashline::harness
