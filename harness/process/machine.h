#ifndef CRASHLINE_HARNESS_PROCESS_MACHINE_H_
#define CRASHLINE_HARNESS_PROCESS_MACHINE_H_

#include <string>
#include <utility>

#include "harness/process/observer.h"
#include "harness/process/read_watch.h"
#include "harness/process/scheduler.h"
#include "harness/process/volatile_memory.h"
#include "harness/process/words_read.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

// What the parts of a process share: its memory, its threads and the run under way.
struct Machine {
  explicit Machine(shadow::ShadowMemory::Listener* listener)
      : memory(kPersistent.begin, kPersistent.end(), listener), scheduler(memory) {}

  void Notify(Event event) const {
    if (listening == nullptr) return;
    event.thread = scheduler.running_id();
    event.author = scheduler.running().author;
    listening->OnEvent(event);
  }
  // Of a load, wherever it goes. A logged recovery's do not count.
  void NoteWordsRead(uintptr_t address, size_t size) const {
    if (words_read != nullptr && (log == nullptr || scheduler.running_id() != kMainThread))
        [[unlikely]]
      words_read->Add(address, size);
  }
  void NoteUnseenReads() {
    watch.NoteEverything();
    if (words_read != nullptr) *words_read = WordsRead::All();
  }
  [[noreturn]] void Refuse(std::string what) {
    scheduler.Halt(Stop::Kind::kRefused, std::move(what));
  }

  shadow::PersistLog* log = nullptr;  // Null in a quick run.
  Observer* listening = nullptr;      // The observer, if it wants this run.
  WordsRead* words_read = nullptr;
  uint32_t last_serial = 0;  // Of the last piece that was stored.
  shadow::ShadowMemory memory;
  VolatileMemory volatile_memory;
  ReadWatch watch;
  Scheduler scheduler;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MACHINE_H_
