// A durable queue of numbers in a file, written against libpmem alone.

#ifndef EXAMPLES_LIBPMEM_LOG_LOG_H_
#define EXAMPLES_LIBPMEM_LOG_LOG_H_

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct Log;

// Creates the file if need be. Returns null on failure.
struct Log* LogOpen(const char* path);
// False if the log is full.
bool LogAppend(struct Log* log, uint64_t entry);
// False if the log is empty.
bool LogTake(struct Log* log, uint64_t* entry);

#ifdef __cplusplus
}
#endif

#endif  // EXAMPLES_LIBPMEM_LOG_LOG_H_
