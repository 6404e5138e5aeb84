#include "shadow_pm/posix/argument_checks.h"

#include <algorithm>
#include <climits>
#include <limits>
#include <variant>

#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/transfers.h"

namespace crashline::posix {
namespace {

// The RWF_ flags that any version of Linux has.
constexpr int kTransferFlags = 0x1ff;
constexpr int kSubjectFlags = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;

class ArgumentChecks {
 public:
  explicit ArgumentChecks(Kernel& kernel) : kernel_(kernel), tree_(kernel.tree()) {}

  template <typename Other>
  int operator()(const Other& /*operation*/) const {
    return 0;
  }

  int operator()(const Open& open) const {
    // O_TMPFILE includes O_DIRECTORY.
    return (open.flags & (O_PATH | O_CREAT | O_DIRECTORY)) == (O_CREAT | O_DIRECTORY) ? EINVAL : 0;
  }

  int operator()(const Read& read) const {
    const Opening* opening = OpeningOf(kernel_, read.descriptor);
    if (opening == nullptr || !opening->reads() || read.at < kOwnOffset) return 0;
    if ((read.flags & ~kTransferFlags) != 0) return EOPNOTSUPP;
    if (!IsDirect(*opening) || read.count < 0 || read.count > IOV_MAX) return 0;
    const uint64_t offset = read.at == kOwnOffset ? opening->offset : read.at;
    // After a short read the offset is unaligned, and the next read still tells of the end.
    if (offset >= tree_.SizeOf(opening->node)) return 0;
    return IsAligned(offset, absl::MakeSpan(read.vectors, read.count)) ? 0 : EINVAL;
  }

  int operator()(const Write& write) const {
    const Opening* opening = OpeningOf(kernel_, write.descriptor);
    if (opening == nullptr || !opening->writes() || write.at < kOwnOffset || write.bytes.empty())
      return 0;
    if ((write.flags & ~kTransferFlags) != 0) return EOPNOTSUPP;
    if (!IsDirect(*opening)) return 0;
    const iovec whole = {const_cast<char*>(write.bytes.data()), write.bytes.size()};
    return IsAligned(OffsetOfWrite(tree_, *opening, write),
                     write.parts.empty() ? absl::MakeConstSpan(&whole, 1) : write.parts)
               ? 0
               : EINVAL;
  }

  int operator()(const CopyRange& copy) const {
    const Opening* source = OpeningOf(kernel_, copy.from);
    const Opening* sink = OpeningOf(kernel_, copy.to);
    if (source == nullptr || !source->reads() || sink == nullptr || !sink->writes()) return 0;
    const bool appends = (sink->flags & O_APPEND) != 0;
    if (copy.is_sendfile) return appends ? EINVAL : 0;
    if (S_ISDIR(tree_.ModeOf(source->node))) return EISDIR;
    if (!S_ISREG(tree_.ModeOf(sink->node))) return EINVAL;
    if (appends) return EBADF;
    if (source->node != sink->node) return 0;
    const uint64_t from = copy.from_at != nullptr ? *copy.from_at : source->offset;
    const uint64_t to = copy.to_at != nullptr ? *copy.to_at : sink->offset;
    const uint64_t size = tree_.SizeOf(source->node);
    const uint64_t count = std::min<uint64_t>(copy.size, size - std::min(from, size));
    return to < from + count && from < to + count ? EINVAL : 0;
  }

  int operator()(const Allocate& allocate) const {
    const Opening* opening = OpeningOf(kernel_, allocate.descriptor);
    return opening != nullptr && opening->writes() && allocate.offset >= 0 &&
                   allocate.size > std::numeric_limits<off_t>::max() - allocate.offset
               ? EFBIG
               : ErrorIfOnlyPath(allocate.descriptor);
  }
  int operator()(const Seek& seek) const { return ErrorIfOnlyPath(seek.descriptor); }
  int operator()(const Lock& lock) const { return ErrorIfOnlyPath(lock.descriptor); }
  int operator()(const List& list) const { return ErrorIfOnlyPath(list.descriptor); }
  int operator()(const Truncate& cut) const {
    return cut.size < 0 ? 0 : ErrorIfOnlyPath(cut.descriptor);
  }

  int operator()(const Stat& stat) const {
    return ErrorInFlags(stat.subject, AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE);
  }
  int operator()(const Access& access) const { return ErrorInFlags(access.subject, AT_EACCESS); }
  int operator()(const SetMode& set) const { return ErrorInFlags(set.subject, 0); }
  int operator()(const SetTime& set) const {
    const auto is_sound = [](const timespec& time) {
      return time.tv_nsec == UTIME_NOW || time.tv_nsec == UTIME_OMIT ||
             (time.tv_nsec >= 0 && time.tv_nsec < kNanosecondsPerSecond);
    };
    return std::ranges::all_of(set.times, is_sound) ? ErrorInFlags(set.subject, 0) : EINVAL;
  }

 private:
  static int ErrorInFlags(const Subject& subject, int own_flags) {
    return (subject.flags & ~(kSubjectFlags | own_flags)) != 0 ? EINVAL : 0;
  }

  static bool IsAligned(uint64_t offset, absl::Span<const iovec> parts) {
    uint64_t bits = 0;
    for (const iovec& part : parts) {
      if (part.iov_len != 0) bits |= offset | shadow::AddressIn(part.iov_base) | part.iov_len;
    }
    return bits % shadow::kSectorBytes == 0;
  }

  bool IsDirect(const Opening& opening) const {
    return (opening.flags & O_DIRECT) != 0 && S_ISREG(tree_.ModeOf(opening.node));
  }

  int ErrorIfOnlyPath(int descriptor) const {
    const Opening* opening = OpeningOf(kernel_, descriptor);
    return opening != nullptr && (opening->flags & O_PATH) != 0 ? EBADF : 0;
  }

  Kernel& kernel_;
  Tree& tree_;
};

}  // namespace

int ErrorInArguments(Kernel& kernel, const Operation& operation) {
  return std::visit(ArgumentChecks(kernel), operation);
}

}  // namespace crashline::posix
