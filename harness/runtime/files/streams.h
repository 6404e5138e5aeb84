// The streams of stdio. What one writes waits in its buffer as in glibc, and a crash loses it
// there. It reads a block ahead, and so may give bytes that the file no longer has.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_STREAMS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_STREAMS_H_

#include <cstdio>

#include "harness/runtime/files/kernel.h"

namespace crashline::harness {

struct Stream {
  static constexpr size_t kMostPushedBack = 8;

  // Null, with errno set, if it is closed.
  Opening* opening() const { return OpeningOf(file._fileno); }
  absl::string_view unread() const { return {block + block_taken, block_bytes - block_taken}; }
  void Mark(int flag) { Put(file._flags, file._flags | flag); }
  void Unmark(int flag) { Put(file._flags, file._flags & ~flag); }

  // glibc's inline functions look at its flags, and find no room in its buffers.
  FILE file;
  uint64_t magic;
  FILE* real;  // The real stream that it stands in for, or null.
  FILE* earlier;
  bool reads;
  bool writes;
  int buffering;
  size_t capacity;
  char* buffer;  // Null until the first write.
  size_t buffered;
  // The block that was read ahead. It ends at the descriptor's offset.
  char* block;  // Null until the first is read.
  size_t block_bytes;
  size_t block_taken;
  bool knows_offset;  // As glibc does after a seek. Only then does the next one keep the block.
  size_t pushed_count;
  char pushed[kMostPushedBack];  // By ungetc; the last is read first.
  int holder;                    // One more than the thread that has locked it,
  int holds;                     // so many times.
};

// Whether it is stdout or stderr, and still goes where it did. It takes no step.
bool IsStandardOutput(FILE* stream);
// It waits until no other thread has locked it.
Stream& StreamOf(FILE* file);
FILE* StreamOn(int descriptor, const char* mode);
// False on an error.
bool Write(Stream& stream, absl::string_view bytes);
bool Flush(Stream& stream);
bool ReadsAhead(const Stream& stream);
// Replaces the block with at most so many bytes from the descriptor.
void ReadBlock(Stream& stream, size_t most);
// With --show-output, shows text that goes to a file.
void Echo(Node file, absl::string_view text);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_STREAMS_H_
