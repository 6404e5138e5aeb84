#include "log.h"

#include <libpmem.h>
#include <pthread.h>
#include <stdlib.h>

enum { kCapacity = 1024 };

struct File {
  uint64_t taken;
  uint64_t appended;
  _Alignas(64) uint64_t entries[kCapacity];
};

struct Log {
  struct File* file;
  pthread_mutex_t mutex;
};

struct Log* LogOpen(const char* path) {
  struct File* file = pmem_map_file(path, sizeof(struct File), PMEM_FILE_CREATE, 0600, NULL, NULL);
  struct Log* log = file == NULL ? NULL : malloc(sizeof(struct Log));
  if (log == NULL) return NULL;
  log->file = file;
  pthread_mutex_init(&log->mutex, NULL);
  return log;
}

bool LogAppend(struct Log* log, uint64_t entry) {
  struct File* file = log->file;
  pthread_mutex_lock(&log->mutex);
  const bool has_room = file->appended - file->taken < kCapacity;
  if (has_room) {
    pmem_memcpy_nodrain(&file->entries[file->appended % kCapacity], &entry, sizeof(entry));
#ifdef FIXED
    // Without this, the count may persist before the entry that it counts.
    pmem_drain();
#endif
    ++file->appended;
    pmem_persist(&file->appended, sizeof(file->appended));
  }
  pthread_mutex_unlock(&log->mutex);
  return has_room;
}

bool LogTake(struct Log* log, uint64_t* entry) {
  struct File* file = log->file;
  pthread_mutex_lock(&log->mutex);
  const bool has_entry = file->taken < file->appended;
  if (has_entry) {
    *entry = file->entries[file->taken++ % kCapacity];
    pmem_persist(&file->taken, sizeof(file->taken));
  }
  pthread_mutex_unlock(&log->mutex);
  return has_entry;
}
