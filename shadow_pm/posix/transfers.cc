#include "shadow_pm/posix/transfers.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>

#include "absl/types/span.h"
#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/syncs.h"
#include "shadow_pm/posix/write_under_way.h"

namespace crashline::posix {
namespace {

constexpr size_t kMostFromDevice = 1 << 20;

void CheckRoomIn(Kernel& kernel, Node own, uint64_t offset, uint64_t size) {
  const uint64_t capacity = FileLayout::CapacityOf(own);
  if (offset > capacity || size > capacity - offset)
    kernel.caller().RefuseForLackOfRoom(FileLayout::DescribeCapacityOf(own));
}

// The bytes of a device are made up for each call.
absl::string_view BytesToRead(Kernel& kernel, Node node, uint64_t offset, size_t most) {
  const Device device = kernel.tree().DeviceOf(node);
  if (device == Device::kNone) return VisibleBytesOf(kernel, node, offset, most);
  if (device == Device::kInput || device == Device::kOutput)
    kernel.caller().Refuse("reading standard input; put the settings in a file or the adapter");
  std::string& bytes = kernel.scratch();
  bytes.assign(device == Device::kNull ? 0 : std::min(most, kMostFromDevice), '\0');
  if (device == Device::kRandom) {
    for (char& byte : bytes) byte = kernel.caller().RandomByte();
  }
  return bytes;
}

void ZeroPart(Kernel& kernel, Node own, uint64_t begin, uint64_t end) {
  static constexpr std::array<char, shadow::kFilePageBytes> kZeros = {};
  Tree& tree = kernel.tree();
  const uintptr_t data = tree.changes().layout().DataOf(own);
  kernel.caller().NoteFile(own);
  tree.NoteModified(own);
  tree.contents().ForEachUsedPart(data + begin, data + end, [&](uintptr_t from, uintptr_t to) {
    tree.contents().Write(own, from - data, {kZeros.data(), to - from}, tree.WordFor(own));
  });
}

// The offset is within the file. A file system may say that a file has no holes.
uint64_t FindHoleOrData(Tree& tree, Node node, uint64_t offset, int whence) {
  const Node own = tree.SimulatedFor(node);
  if (!FileLayout::IsFile(own) || tree.storage().has_old_rules)
    return whence == SEEK_DATA ? offset : tree.SizeOf(node);
  return whence == SEEK_DATA ? tree.contents().FindData(own, offset)
                             : tree.contents().FindHole(own, offset);
}

}  // namespace

int ErrorOfReading(Tree& tree, const Opening* opening) {
  if (opening == nullptr || !opening->reads()) return EBADF;
  return S_ISDIR(tree.ModeOf(opening->node)) ? EISDIR : 0;
}

bool AreVectorsSound(Caller& caller, const iovec* vectors, int count) {
  if (count < 0 || count > IOV_MAX) return false;
  caller.NoteRead(vectors, count * sizeof(iovec));
  return std::all_of(vectors, vectors + count,
                     [](iovec each) { return each.iov_len <= SSIZE_MAX; });
}

uint64_t OffsetOfWrite(Tree& tree, const Opening& opening, const Write& write) {
  if ((opening.flags & O_APPEND) != 0 || (write.flags & RWF_APPEND) != 0)
    return tree.SizeOf(opening.node);
  return write.at == kOwnOffset ? opening.offset : write.at;
}

off_t OffsetFrom(Tree& tree, const Opening& opening, off_t offset, int whence) {
  if (whence < SEEK_SET || whence > SEEK_END) return -1;
  const uint64_t base = whence == SEEK_CUR   ? opening.offset
                        : whence == SEEK_END ? tree.SizeOf(opening.node)
                                             : 0;
  return static_cast<off_t>(base + offset);
}

Result Read::Apply(Kernel& kernel) const {
  if (at < kOwnOffset) return Failure(EINVAL);
  Opening* opening = OpeningOf(kernel, descriptor);
  if (const int error = ErrorOfReading(kernel.tree(), opening)) return Failure(error);
  if (!AreVectorsSound(kernel.caller(), vectors, count)) return Failure(EINVAL);
  if (at == kOwnOffset) WaitForOffset(kernel, *opening);
  const uint64_t offset = at == kOwnOffset ? opening->offset : at;
  int64_t done = 0;
  for (const iovec& vector : absl::MakeSpan(vectors, count)) {
    const absl::string_view bytes =
        BytesToRead(kernel, opening->node, offset + done, vector.iov_len);
    kernel.caller().PutBytes(vector.iov_base, bytes.data(), bytes.size());
    done += std::ssize(bytes);
  }
  if (at == kOwnOffset) kernel.caller().Put(opening->offset, offset + done);
  return Success(done);
}

Result Peek::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (const int error = ErrorOfReading(kernel.tree(), opening)) return Failure(error);
  WaitForOffset(kernel, *opening);
  *bytes = BytesToRead(kernel, opening->node, opening->offset, most);
  return Success(std::ssize(*bytes));
}

Result Write::Apply(Kernel& kernel) const {
  if (at < kOwnOffset) return Failure(EINVAL);
  Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr || !opening->writes()) return Failure(EBADF);
  Tree& tree = kernel.tree();
  const Device device = tree.DeviceOf(opening->node);
  if (device == Device::kOutput) kernel.caller().Print(bytes);
  if (device != Device::kNone || bytes.empty()) return Success(std::ssize(bytes));
  const Node own = tree.Own(opening->node);
  const uint64_t offset = OffsetOfWrite(tree, *opening, *this);
  const uint64_t size = bytes.size();
  CheckRoomIn(kernel, own, offset, size);
  kernel.caller().NoteFile(own);
  const bool pauses = may_pause && !tree.storage().has_old_rules && kernel.caller().CanPause();
  const bool syncs = (opening->flags & O_DSYNC) != 0 || (flags & (RWF_DSYNC | RWF_SYNC)) != 0;
  EndWrite(kernel);
  const PauseOffsets offsets =
      pauses ? BeginWrite(kernel, *this, *opening, offset) : PauseOffsets();
  tree.NoteModified(own);
  tree.contents().Write(own, offset, bytes, tree.WordFor(own));
  if (at == kOwnOffset) kernel.caller().Put(opening->offset, offset + size);
  // Other threads may run from here on, and reuse the memory of `bytes`.
  PauseWithinWrite(kernel, *this, offsets);
  if (syncs && pauses) kernel.caller().Pause();
  if (syncs) SyncWritten(kernel, own, offset, size);
  return Success(static_cast<int64_t>(size));
}

Result CopyRange::Apply(Kernel& kernel) const {
  Caller& caller = kernel.caller();
  Opening* source = OpeningOf(kernel, from);
  const Opening* sink = OpeningOf(kernel, to);
  if (source == nullptr || !source->reads() || sink == nullptr || !sink->writes())
    return Failure(EBADF);
  if (flags != 0 || !S_ISREG(kernel.tree().ModeOf(source->node)) ||
      (from_at != nullptr && caller.ValueAt(from_at) < 0) ||
      (to_at != nullptr && caller.ValueAt(to_at) < 0))
    return Failure(EINVAL);
  // The bytes are copied, as the two ranges may overlap.
  const std::string& bytes = kernel.scratch() = std::string(
      kernel.tree().BytesOf(source->node, from_at != nullptr ? *from_at : source->offset, size));
  const off_t count = std::ssize(bytes);
  from_at != nullptr ? caller.Put(*from_at, *from_at + count)
                     : caller.Put(source->offset, source->offset + count);
  const off_t at = to_at != nullptr ? *to_at : kOwnOffset;
  if (to_at != nullptr) caller.Put(*to_at, at + count);
  return Write{.descriptor = to, .bytes = bytes, .at = at, .may_pause = true}.Apply(kernel);
}

Result Seek::Apply(Kernel& kernel) const {
  Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  Tree& tree = kernel.tree();
  if (const Device device = tree.DeviceOf(opening->node); device != Device::kNone)
    return device >= Device::kInput ? Failure(ESPIPE) : Success();
  WaitForOffset(kernel, *opening);
  if (whence == SEEK_DATA || whence == SEEK_HOLE) {
    EndWrite(kernel);
    const uint64_t size = tree.SizeOf(opening->node);
    if (static_cast<uint64_t>(offset) >= size) return Failure(ENXIO);
    const uint64_t found = FindHoleOrData(tree, opening->node, offset, whence);
    if (whence == SEEK_DATA && found == size) return Failure(ENXIO);
    return Seek{descriptor, static_cast<off_t>(found), SEEK_SET}.Apply(kernel);
  }
  const off_t position = whence == SEEK_END
                             ? static_cast<off_t>(VisibleSizeOf(kernel, opening->node) + offset)
                             : OffsetFrom(tree, *opening, offset, whence);
  if (position < 0) return Failure(EINVAL);
  kernel.caller().Put(opening->offset, position);
  return Success(position);
}

Result Truncate::Apply(Kernel& kernel) const {
  if (size < 0) return Failure(EINVAL);
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  if (!opening->writes()) return Failure(EINVAL);
  return Resize{opening->node, static_cast<uint64_t>(size)}.Apply(kernel);
}

Result Resize::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  if (!S_ISREG(tree.ModeOf(file))) return Failure(EINVAL);
  EndWrite(kernel);
  const Node own = tree.Own(file);
  CheckRoomIn(kernel, own, 0, size);
  kernel.caller().NoteFile(own);
  if (size < tree.SizeOf(own)) {
    kernel.caller().NoteTruncation();
    // A truncation is in the same journal as the names, so it cannot outlast an earlier rename.
    if (tree.storage().names_persist_in_order && !tree.storage().sizes_need_sync)
      tree.names().SyncOrdered();
  }
  tree.NoteModified(own);
  tree.contents().Resize(own, size, tree.WordFor(own));
  return Success();
}

Result Allocate::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  if (offset < 0 || size <= 0) return Failure(EINVAL);
  const int kind = mode & ~FALLOC_FL_KEEP_SIZE;
  if (kind != 0 && kind != FALLOC_FL_ZERO_RANGE &&
      mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
    return Failure(EOPNOTSUPP);
  if (!opening->writes()) return Failure(EBADF);
  Tree& tree = kernel.tree();
  if (!S_ISREG(tree.ModeOf(opening->node))) return Failure(ENODEV);
  const Node own = tree.Own(opening->node);
  const uint64_t end = static_cast<uint64_t>(offset) + size;
  EndWrite(kernel);
  if (kind != 0) ZeroPart(kernel, own, offset, std::min(end, tree.SizeOf(own)));
  return mode == kind && end > tree.SizeOf(own) ? Resize{own, end}.Apply(kernel) : Success();
}

Result Map::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  const bool is_written = (flags & MAP_SHARED) != 0 && (protection & PROT_WRITE) != 0;
  if (!opening->reads() || (is_written && !opening->writes())) return Failure(EACCES);
  Tree& tree = kernel.tree();
  if (tree.DeviceOf(opening->node) != Device::kZero && !S_ISREG(tree.ModeOf(opening->node)))
    return Failure(ENODEV);
  if ((flags & MAP_TYPE) == MAP_SHARED_VALIDATE && (flags & MAP_SYNC) != 0 &&
      tree.storage().data_needs_sync())
    return Failure(EOPNOTSUPP);
  if (offset < 0) return Failure(EOVERFLOW);
  SyncForMapping(kernel, opening->node);
  return Success(opening->node);
}

}  // namespace crashline::posix
