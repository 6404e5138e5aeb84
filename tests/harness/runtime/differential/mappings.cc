// Mappings of files, and the block that a stream reads ahead.

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <initializer_list>

#include "scene.h"

namespace {

constexpr size_t kPage = 4096;

// Each page starts with a letter of its own.
int FileOfPages(size_t pages) {
  const int file = open(".", O_TMPFILE | O_RDWR, 0600);
  SHOW(ftruncate(file, static_cast<off_t>(pages * kPage)));
  for (size_t page = 0; page < pages; ++page)
    SHOW(pwrite(file, &"abcd"[page], 1, static_cast<off_t>(page * kPage)));
  return file;
}

char* MapPages(void* address, size_t pages, int flags, int file, size_t first_page = 0) {
  return static_cast<char*>(mmap(address, pages * kPage, PROT_READ | PROT_WRITE, flags, file,
                                 static_cast<off_t>(first_page * kPage)));
}

char ByteOf(int file, size_t offset) {
  char byte = '?';
  return pread(file, &byte, 1, static_cast<off_t>(offset)) == 1 ? byte : '?';
}

SCENE(TwoMappingsOfOneFile) {
  const int file = FileOfPages(3);
  char* one = MapPages(nullptr, 3, MAP_SHARED, file);
  char* other = MapPages(nullptr, 2, MAP_SHARED, file, 1);
  SHOW(one + kPage == other);
  SHOW(snprintf(other, 100, "%d letters", 9), one + kPage);
  SHOW(memmove(one + kPage + 1, other, 10), other);
  SHOW(munmap(one + kPage, kPage));
  SHOW(one[0] + one[2 * kPage]);
  SHOW(msync(one, 3 * kPage, MS_SYNC));
  SHOW(msync(one + kPage, kPage, MS_ASYNC));
  SHOW(msync(one + 2 * kPage, kPage, MS_SYNC));
  SHOW(other);
}

SCENE(TouchAfterUnmapping) {
  char* data = MapPages(nullptr, 1, MAP_SHARED, FileOfPages(1));
  SHOW(munmap(data, kPage));
  SHOW(data[0] + 0);
}

SCENE(TouchAfterUnmappingPrivately) {
  char* data = MapPages(nullptr, 1, MAP_PRIVATE, FileOfPages(1));
  SHOW(munmap(data, kPage));
  SHOW(data[0] + 0);
}

SCENE(RemappedFile) {
  const int file = FileOfPages(3);
  for (const int sharing : {MAP_PRIVATE, MAP_SHARED}) {
    char* data = MapPages(nullptr, 1, sharing, file);
    data[1] = 'x';
    data = static_cast<char*>(mremap(data, kPage, 3 * kPage, MREMAP_MAYMOVE));
    SHOW(data);
    SHOW(data + 2 * kPage);
    SHOW(ByteOf(file, 1));
    SHOW(mremap(data, 3 * kPage, kPage, 0) == data);
    SHOW(msync(data, 2 * kPage, MS_SYNC));
  }
}

SCENE(PrivatePagesFollowTheFile) {
  const int file = FileOfPages(2);
  char* data = MapPages(nullptr, 2, MAP_PRIVATE, file);
  SHOW(snprintf(data + 1, 10, "%s", "own"), data);
  SHOW(pwrite(file, "A", 1, 0) + pwrite(file, "B", 1, kPage));
  SHOW(data);
  SHOW(data + kPage);
  SHOW(ByteOf(file, 1));
  SHOW(madvise(data, kPage, MADV_DONTNEED), data);
}

SCENE(FixedMappings) {
  const int file = FileOfPages(2);
  for (const size_t bytes : {4 * kPage, size_t{100} << 30}) {
    constexpr int kAnonymous = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    auto* range = static_cast<char*>(mmap(nullptr, bytes, PROT_NONE, kAnonymous, -1, 0));
    SHOW(MapPages(range, 1, MAP_SHARED | MAP_FIXED, file, 1) == range);
    SHOW(MapPages(range + kPage, 1, MAP_SHARED | MAP_FIXED, file, 0) == range + kPage);
    SHOW(MapPages(range, 1, MAP_SHARED | MAP_FIXED_NOREPLACE, file) == MAP_FAILED);
    SHOW(MapPages(range + 1, 1, MAP_SHARED | MAP_FIXED, file) == MAP_FAILED);
    SHOW(memcpy(range + kPage - 2, "ring", 4), msync(range, 2 * kPage, MS_SYNC));
    SHOW(ByteOf(file, 2 * kPage - 1));
    SHOW(ByteOf(file, 0));
    SHOW(mmap(range, kPage, PROT_NONE, kAnonymous | MAP_FIXED, -1, 0) == range);
    SHOW(munmap(range, bytes));
  }
  auto* named = reinterpret_cast<char*>(uintptr_t{0x1234'5678'9000});
  SHOW(MapPages(named, 1, MAP_SHARED, file) == named);
  SHOW(named);
  SHOW(munmap(named, kPage));
}

SCENE(LargeFile) {
  constexpr size_t kBytes = size_t{40} << 30;
  const int file = FileOfPages(1);
  SHOW(ftruncate(file, kBytes));
  char* data = MapPages(nullptr, kBytes / kPage, MAP_SHARED, file);
  SHOW(data[kBytes - 1] = 'z', ByteOf(file, kBytes - 1));
}

SCENE(StreamReadsAhead) {
  const int file = FileOfPages(3);
  FILE* stream = fdopen(dup(file), "r+");
  const auto look = [&](long offset, char letter) {
    SHOW(pwrite(file, &letter, 1, offset));
    SHOW(fseek(stream, offset, SEEK_SET), fgetc(stream));
    SHOW(ftell(stream));
    SHOW(lseek(file, 0, SEEK_CUR));
  };
  look(0, 'p');
  look(10, 'q');
  look(kPage + 5, 'r');
  look(kPage + 1, 's');
  SHOW(fflush(stream), lseek(file, 0, SEEK_CUR));
  look(kPage + 2, 't');
  SHOW(fseek(stream, 1, SEEK_CUR) + fputc('u', stream));
  look(kPage + 8, 'v');
  SHOW(ByteOf(file, kPage + 4));
  SHOW(fclose(stream));
}

}  // namespace
