// read, write and their kin, and the calls that size a file.

#include <sys/uio.h>
#include <unistd.h>

#include <string>

#include "absl/strings/match.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/streams.h"
#include "shadow_pm/posix/transfers.h"

namespace crashline::harness {
namespace {

using posix::kOwnOffset;

ssize_t ReadVectors(int descriptor, const iovec* vectors, int count, off_t at, int flags) {
  return CallKernel<ssize_t>(posix::Read{descriptor, vectors, count, at, flags});
}

// All the parts are one write.
ssize_t WriteVectors(int descriptor, const iovec* vectors, int count, off_t at, int flags) {
  absl::string_view bytes;
  absl::Span<const iovec> parts;
  // A call that must fail does not look at its buffers.
  if (const Opening* opening = at < kOwnOffset ? nullptr : OpeningOf(descriptor);
      opening != nullptr && opening->writes()) {
    if (!posix::AreVectorsSound(TheKernel().caller(), vectors, count)) return FailWith(EINVAL);
    static auto* const kJoined = new std::string;
    kJoined->clear();
    parts = absl::MakeSpan(vectors, count);
    for (const iovec& vector : parts) {
      bytes = BytesAt(vector.iov_base, vector.iov_len);
      if (count > 1) bytes = kJoined->append(bytes.data(), bytes.size());
    }
    if (ShowsTargetOutput() && absl::StrContains(bytes, '\n')) Echo(opening->node, bytes);
  }
  return CallKernel<ssize_t>(posix::Write{descriptor, bytes, at, flags, parts, /*may_pause=*/true});
}

// The forms of those two that have fewer arguments.
template <auto kTransfer>
struct Forms {
  static ssize_t Vectors(int descriptor, const iovec* vectors, int count) {
    return kTransfer(descriptor, vectors, count, kOwnOffset, 0);
  }
  static ssize_t VectorsAt(int descriptor, const iovec* vectors, int count, off_t at) {
    return at < 0 ? FailWith(EINVAL) : kTransfer(descriptor, vectors, count, at, 0);
  }
  static ssize_t One(int descriptor, void* bytes, size_t size) {
    const iovec vector = {bytes, size};
    return Vectors(descriptor, &vector, 1);
  }
  static ssize_t OneAt(int descriptor, void* bytes, size_t size, off_t at) {
    const iovec vector = {bytes, size};
    return VectorsAt(descriptor, &vector, 1, at);
  }
};
using Reads = Forms<ReadVectors>;
using Writes = Forms<WriteVectors>;

ssize_t CheckedRead(int descriptor, void* to, size_t size, size_t room) {
  CheckRoom(size, room);
  return Reads::One(descriptor, to, size);
}

ssize_t CheckedReadAt(int descriptor, void* to, size_t size, off_t at, size_t room) {
  CheckRoom(size, room);
  return Reads::OneAt(descriptor, to, size, at);
}

ssize_t CopyRange(int from, off_t* from_at, int to, off_t* to_at, size_t size, unsigned flags) {
  return CallKernel<ssize_t>(posix::CopyRange{from, from_at, to, to_at, size, flags});
}

ssize_t SendFile(int to, int from, off_t* from_at, size_t size) {
  return CallKernel<ssize_t>(
      posix::CopyRange{from, from_at, to, nullptr, size, 0, /*is_sendfile=*/true});
}

int TruncateOpen(int descriptor, off_t size) {
  return CallKernel(posix::Truncate{descriptor, size});
}

int Truncate(const char* path, off_t size) {
  if (size < 0) return FailWith(EINVAL);
  const Node file = OpenNode(AT_FDCWD, path, O_WRONLY, 0);
  return file == kNoNode ? -1 : CallKernel(posix::Resize{file, static_cast<uint64_t>(size)});
}

int Allocate(int descriptor, int mode, off_t offset, off_t size) {
  return CallKernel(posix::Allocate{descriptor, mode, offset, size});
}

int AllocatePortably(int descriptor, off_t offset, off_t size) {
  const ErrnoKeeper keeper;
  return Allocate(descriptor, 0, offset, size) == 0 ? 0 : errno;
}

}  // namespace

StandIns TransferStandIns() {
  return Together({WithLargeForms({{"pread", kSystemCall<Reads::OneAt>},
                                   {"pwrite", kSystemCall<Writes::OneAt>},
                                   {"preadv", kSystemCall<Reads::VectorsAt>},
                                   {"pwritev", kSystemCall<Writes::VectorsAt>},
                                   {"sendfile", kSystemCall<SendFile>},
                                   {"lseek", kSystemCall<Seek>},
                                   {"truncate", kSystemCall<Truncate>},
                                   {"ftruncate", kSystemCall<TruncateOpen>},
                                   {"fallocate", kSystemCall<Allocate>},
                                   {"posix_fallocate", kSystemCall<AllocatePortably>}}),
                   {{"read", kSystemCall<Reads::One>},
                    {"write", kSystemCall<Writes::One>},
                    {"readv", kSystemCall<Reads::Vectors>},
                    {"writev", kSystemCall<Writes::Vectors>},
                    {"preadv2", kSystemCall<ReadVectors>},
                    {"preadv64v2", kSystemCall<ReadVectors>},
                    {"pwritev2", kSystemCall<WriteVectors>},
                    {"pwritev64v2", kSystemCall<WriteVectors>},
                    {"copy_file_range", kSystemCall<CopyRange>},
                    {"__read_chk", kSystemCall<CheckedRead>},
                    {"__pread_chk", kSystemCall<CheckedReadAt>},
                    {"__pread64_chk", kSystemCall<CheckedReadAt>}}});
}

}  // namespace crashline::harness
