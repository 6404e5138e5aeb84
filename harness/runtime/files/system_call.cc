#include "harness/runtime/files/system_call.h"

#include <algorithm>
#include <cstring>

#include "harness/runtime/files/kernel.h"
#include "harness/runtime/libc/heap.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

constexpr int64_t kStepsOfCall = 16;

}  // namespace

SystemCall::SystemCall() : is_foreign_(Here().foreign.is_running()) {
  if (is_foreign_) Here().foreign.Leave();
  TakeStep();
  Here().threads.running().system_call = this;
  Here().files.BeginCall();
}

SystemCall::~SystemCall() {
  Here().files.changes().CloseLedger();
  if (Here().is_logged() && Here().inserter.has_any()) {
    SyncIfInserted(Insertion::Action::kFlush, file_);
    for (const Node folder : folders_) SyncIfInserted(Insertion::Action::kSyncFolder, folder);
  }
  if (!is_foreign_) return;
  const ErrnoKeeper keeper;
  Here().foreign.Resume();
}

// Uninstrumented code runs as one step, whatever it calls.
void SystemCall::TakeStep() const {
  Process& process = Here();
  if (!is_foreign_) {
    process.budget.Spend(kStepsOfCall);
    process.scheduler.Await(Step::Kind::kFence, CallPlace());
  }
  if (!process.is_logged()) return;
  process.memory.DrainAll(process.threads.running_id());
  process.NoteWholeStateRead();
}

// Each sync is a step of its own, as it would be in the source.
void SystemCall::SyncIfInserted(Insertion::Action action, Node node) const {
  const Place* site = Here().inserter.SyncAfter(CallPlace(), action);
  if (site == nullptr || node == kNoNode) return;
  TakeStep();
  const Place* outer = std::exchange(Here().threads.running().site, site);
  CallKernel(posix::SyncNode{node});
  Here().threads.running().site = outer;
}

void PutBytes(void* to, const void* bytes, size_t size) {
  // Such code may hand over memory of its own, and all that it writes is reset anyway.
  if (SystemCall::Current().is_foreign() && !IsPersistentAddress(AddressOf(to)) &&
      !kVolatile.Contains(AddressOf(to))) {
    std::memcpy(to, bytes, size);
    return;
  }
  Here().accesses.Write(AddressOf(to), bytes, size, CallPlace(), WriteKind::kLocked);
}

absl::string_view BytesAt(const void* bytes, size_t size) {
  Here().accesses.LoadInStep(AddressOf(bytes), size, CallPlace());
  return {static_cast<const char*>(bytes), size};
}

absl::string_view TextAt(const char* text) {
  const size_t length = std::strlen(text);
  return BytesAt(text, length + 1).substr(0, length);
}

char* HandOver(std::string text, size_t least_bytes) {
  const size_t bytes = text.size() + 1;
  if (SystemCall::Current().is_foreign())
    return static_cast<char*>(
        std::memcpy(std::malloc(std::max(bytes, least_bytes)), text.c_str(), bytes));
  // A thread that waits may be saved and resumed many times, so it must own nothing of the host.
  void* kept = AllocateVolatile(bytes);
  PutBytes(kept, text.c_str(), bytes);
  std::string().swap(text);
  auto* copy = static_cast<char*>(AllocateForTarget(std::max(bytes, least_bytes)));
  CopyBytes(copy, kept, bytes);
  return copy;
}

}  // namespace crashline::harness
