#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_MACHINE_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_MACHINE_H_

#include <string>
#include <utility>

#include "harness/process/memory/read_watch.h"
#include "harness/process/memory/volatile_memory.h"
#include "harness/process/memory/words_read.h"
#include "harness/process/state/open_answers.h"
#include "harness/process/steps/observer.h"
#include "harness/process/threads/traces.h"
#include "harness/process/threads/waits.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

// The threads' store buffers and unfenced write-backs, as a part of the process.
struct StoreBuffers {
  using Saved = shadow::ShadowMemory::Saved;

  void Reset() { memory.DiscardBuffers(); }
  void Save(Saved& saved) const { memory.Save(saved); }
  void Restore(const Saved& saved) { memory.Restore(saved); }
  uint64_t Hash(Role last) const {
    uint64_t hash = 0;
    for (const int id : EachThread(last >= Role::kTrace ? memory.busy_threads() : 0))
      hash = Fold(Fold(hash, id), memory.HashThread(id));
    return hash;
  }

  shadow::ShadowMemory& memory;
};

struct StoreSerials {
  static constexpr Role kRole = Role::kIncidental;

  uint32_t last = 0;  // The number of the last piece that was stored.
};

// What all runs so far have shown of a target. It outlasts every process.
struct Traits {
  // It has asked which thread it is on, or could have told from an address of the thread's own, so
  // threads with the same calls may differ.
  bool tells_threads_apart = false;
  // Its values are texts, whose lengths differ.
  bool has_text_values = false;
  // Something that it did cannot be modelled. It may not mind, so this is refused only if a
  // finding follows.
  const char* distrust = nullptr;
};

// What the steps of a process work on: its memory, its threads and the run under way.
struct Machine {
  Machine(const Settings& settings, shadow::ShadowMemory::Listener* listener)
      : answers(settings), memory(kPersistent.begin, kPersistent.end(), listener) {}
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;
  virtual ~Machine() = default;

  // A hash of the whole process but for persistent memory, down to fields of this role.
  virtual uint64_t Hash(Role last) const = 0;

  bool is_logged() const { return log != nullptr; }
  bool is_observed() const { return listening != nullptr; }
  void Notify(Event event) const {
    if (listening == nullptr) return;
    event.thread = threads.running_id();
    event.author = threads.running().author;
    listening->OnEvent(event);
  }
  // The running thread gives the target an address that depends on which thread it is.
  void NoteOwnAddress() { traits.tells_threads_apart |= threads.running_id() < kMainThread; }
  // Whether even a quick run must tell of every load.
  bool sees_each_load() {
    return is_observed() || words_read != nullptr || waits.tallies().has_any();
  }
  // A logged recovery's loads do not count.
  void NoteWordsRead(uintptr_t address, size_t size) const {
    if (words_read != nullptr && (log == nullptr || threads.running_id() != kMainThread))
        [[unlikely]]
      words_read->Add(address, size);
  }
  void NoteUnseenReads() {
    watch.NoteEverything();
    waits.tallies().NoteRead({0, UINTPTR_MAX});
    if (words_read != nullptr) *words_read = WordsRead::All();
  }
  // In a logged run: what the running thread does next may depend on anything at all.
  void NoteWholeStateRead() { traces.NoteInput(Mix(Hash(Role::kTrace), log->hash())); }

  shadow::PersistLog* log = nullptr;  // Null in a quick run.
  Observer* listening = nullptr;      // The observer, if it wants this run.
  WordsRead* words_read = nullptr;    // Where the loads of calls and probes go, if anywhere.
  ReadWatch watch;
  Traits traits;
  OpenAnswers answers;

  shadow::ShadowMemory memory;
  StoreBuffers buffers = {memory};
  Fields<StoreSerials> serials;
  VolatileMemory volatile_memory;

  Threads threads;
  Stacks stacks{threads};
  Choices choices;
  Scheduler scheduler{memory, threads, stacks, choices};
  StepBudget budget{memory, threads, choices, scheduler};
  Waits waits{memory, threads, choices, scheduler, budget};
  Traces traces{threads};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_MACHINE_H_
