// The simulated file system, for the models that share it. Files are known by
// their slot; -1 is an error, with errno set.

#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_H_

#include <cstddef>
#include <cstdint>

namespace crashline::harness {

int FindFile(const char* path);
int OpenFile(const char* path, int flags);
int MakeFolder(const char* path);
int RemoveFile(const char* path);
int ResizeFile(int file, uint64_t size);
uint64_t FileSize(int file);
char* FileData(int file);
bool HasFiles();

// These two take no step, so the caller must have read the entry or be in foreign code.
int PeekAtPath(const char* path);
bool IsFolder(int file);

// What a stream writes to this path is thrown away, so a look at it is refused.
void DiscardContents(const char* path);
void RefuseIfDiscarded(const char* path);

// In descriptors.cc.
int FileOfDescriptor(int descriptor);
// In libpmem.cc.
int SyncPages(const void* address, size_t size);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_H_
