// What the kernel keeps in memory, and so loses in a crash.
#ifndef CRASHLINE_SHADOW_PM_POSIX_STATE_H_
#define CRASHLINE_SHADOW_PM_POSIX_STATE_H_

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdint>

#include "shadow_pm/disk/layout.h"

namespace crashline::posix {

// An open file description, which several descriptors may share.
struct Opening {
  bool reads() const { return (flags & O_PATH) == 0 && (flags & O_ACCMODE) != O_WRONLY; }
  bool writes() const { return (flags & O_PATH) == 0 && (flags & O_ACCMODE) != O_RDONLY; }

  shadow::Node node;
  int flags;
  uint64_t offset = 0;
  uint64_t descriptors = 0;  // How many refer to it.
};

struct FileLock {
  shadow::Node node;
  bool is_flock;
  bool is_exclusive;
  const Opening* owner;  // It is null for a lock of the whole process.
  uint64_t begin;
  uint64_t end;
};

// What readers do not see yet of a write that is still being copied; see write_under_way.h.
struct WriteUnderWay {
  static constexpr size_t kMostHiddenBytes = 512;

  const void* writer;           // It is null if no write is under way.
  const Opening* holds_offset;  // The opening whose offset the write moves, if any.
  uint64_t node;
  uint64_t copied_to;  // The offset that the copy has reached.
  uint64_t old_size;
  // The file held `old_bytes` between these offsets.
  uint64_t old_begin;
  uint64_t old_end;
  char old_bytes[kMostHiddenBytes];
};

// It is all zeros when an era begins, and is changed only by Caller::Put.
struct State {
  // New descriptors lie above those that may be inherited.
  static constexpr int kFirstDescriptor = 256;
  static constexpr int kMaxDescriptors = 1 << 16;
  static constexpr size_t kMaxLocks = 4096;
  static constexpr mode_t kUsualUmask = S_IWGRP | S_IWOTH;

  struct Descriptor {
    Opening* opening;
    int flags;
    bool was_used;  // If not, a low one may be inherited.
  };

  static constexpr bool IsDescriptor(int number) { return number >= 0 && number < kMaxDescriptors; }
  bool MayBeInherited(int descriptor) const {
    return descriptor >= 0 && descriptor < kFirstDescriptor && !descriptors[descriptor].was_used;
  }
  mode_t umask() const { return umask_change ^ kUsualUmask; }
  mode_t Masked(mode_t mode) const { return mode & ALLPERMS & ~umask(); }

  shadow::Node working_folder;  // It is kNoNode until it changes.
  mode_t umask_change;
  int taken_in_a_row;  // So many descriptors are open from kFirstDescriptor on.
  uint64_t lock_changes;
  size_t lock_count;
  FileLock locks[kMaxLocks];
  uint32_t uses[shadow::FileLayout::kMaxFiles + 1];  // By file: its openings and mappings.
  Descriptor descriptors[kMaxDescriptors];
  WriteUnderWay write;
  bool has_swept_memory;  // See in_memory.h.
};

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_STATE_H_
