// Keys for thread-specific values. Those that were made natively stay in use
// until an era deletes them.

#include <cstdlib>

#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

using Specific = ThreadRecord::Specific;

Destructor native_destructors[PTHREAD_KEYS_MAX];

LibraryData::Key& EntryOf(pthread_key_t key) { return LibraryData::Get().keys[key]; }

bool IsInUse(pthread_key_t key) {
  if (key >= PTHREAD_KEYS_MAX) return false;
  if (EntryOf(key).generation != 0) return EntryOf(key).generation % 2 == 1;
  return pthread_setspecific(key, pthread_getspecific(key)) == 0;
}

// In glibc the change is one locked instruction, so here it is one step.
void LockKeys() {
  LockedLoad(&LibraryData::Get().key_lock);
  Here().threads.NoteUnseenStep();
}

Specific& OwnSpecific(pthread_key_t key) {
  ThreadRecord& record = OwnRecord();
  if (record.specifics == nullptr) {
    Store(&record.specifics,
          static_cast<Specific*>(AllocateVolatile(PTHREAD_KEYS_MAX * sizeof(Specific))));
  }
  return record.specifics[key];
}

}  // namespace

int CreateKey(pthread_key_t* key, Destructor destroy) {
  if (Process::current() == nullptr) {
    const int error = pthread_key_create(key, destroy);
    if (error == 0) native_destructors[*key] = destroy;
    return error;
  }
  LockKeys();
  pthread_key_t free = 0;
  while (IsInUse(free)) ++free;
  NoteInput(free);
  if (free == PTHREAD_KEYS_MAX) return EAGAIN;
  Store(&EntryOf(free), {EntryOf(free).generation + 1, destroy});
  PublishStores();
  Store(key, free);
  return 0;
}

int DeleteKey(pthread_key_t key) {
  if (!IsInUse(key)) return EINVAL;
  LockKeys();
  Store(&EntryOf(key), {(EntryOf(key).generation | 1) + 1, nullptr});
  PublishStores();
  return 0;
}

void* GetSpecific(pthread_key_t key) {
  if (key >= PTHREAD_KEYS_MAX) return nullptr;
  const Specific specific = Load(&OwnSpecific(key));
  return specific.generation == EntryOf(key).generation ? specific.value : nullptr;
}

int SetSpecific(pthread_key_t key, void* value) {
  if (!IsInUse(key)) return EINVAL;
  Store(&OwnSpecific(key), {EntryOf(key).generation, value});
  if (key >= OwnRecord().specifics_used) Store(&OwnRecord().specifics_used, key + 1);
  return 0;
}

// A destructor may set a value again, which earns another round.
void DestroySpecifics() {
  const ThreadRecord& record = OwnRecord();
  for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; ++round) {
    for (pthread_key_t key = 0; key < record.specifics_used; ++key) {
      const Specific specific = record.specifics[key];
      if (specific.value == nullptr) continue;
      Store(&record.specifics[key].value, nullptr);
      const LibraryData::Key entry = Load(&EntryOf(key));
      const Destructor destroy = entry.generation == 0 ? native_destructors[key] : entry.destroy;
      if (specific.generation != entry.generation || destroy == nullptr) continue;
      // The library's free would not know the block, and the model's has nothing to do.
      if (destroy != std::free) destroy(specific.value);
    }
  }
}

StandIns ThreadKeyStandIns() {
  return {Everywhere("pthread_key_create", CreateKey),
          {"pthread_key_delete", DeleteKey},
          {"pthread_getspecific", GetSpecific},
          {"pthread_setspecific", SetSpecific}};
}

}  // namespace crashline::harness
