#include "harness/runtime/libpmemobj/calls.h"

#include <algorithm>

namespace crashline::harness::pmemobj {
namespace {

constexpr int64_t kCostOfStep = 4;

uint32_t SizeForEvent(Area area) { return std::min<uint64_t>(area.bytes, UINT32_MAX); }

// Word by word, as nobody can use the order of a wide store that a log will repeat.
void WriteChangedWords(Area to, const void* bytes, WriteKind kind) {
  for (size_t done = 0, length = 0; done < to.bytes; done += length) {
    length = shadow::FirstPieceBytes(to.begin + done, to.end());
    const uint64_t value = bytes == nullptr ? 0 : shadow::Peek(AddressOf(bytes) + done, length);
    if (value != shadow::Peek(to.begin + done, length))
      Here().accesses.Write(to.begin + done, &value, length, CallPlace(), kind);
  }
}

}  // namespace

Row::Row(const char* name, Area subject, Author author) : authorship_(author) {
  if (!Here().is_observed()) return;
  Here().Notify({.kind = Event::Kind::kLibraryCall,
                 .size = SizeForEvent(subject),
                 .place = UsersCall(),
                 .address = OwnAddress(subject.begin),
                 .value = static_cast<uint64_t>(Here().flushes.IsDropped()),
                 .text = name});
}

Row::~Row() { Tell(LibraryStep::kReturns); }

void Tell(LibraryStep step, Area subject, uint32_t serial) {
  if (!Here().is_observed()) return;
  const Place* site = Here().threads.running().site;
  Here().Notify({.kind = Event::Kind::kLibraryStep,
                 .size = SizeForEvent(subject),
                 .serial = serial,
                 .place = site != nullptr ? site : UsersCall(),
                 .address = OwnAddress(subject.begin),
                 .value = static_cast<uint64_t>(step)});
}

const Place* UsersCall() { return Here().threads.running().UserPlace(CallPlace()); }

void TakeStep() {
  Process& process = Here();
  process.budget.Spend(kCostOfStep);
  if (!process.is_logged()) return;
  process.scheduler.Await(Step::Kind::kFence, CallPlace());
  process.memory.DrainAll(process.threads.running_id());
  process.threads.NoteUnseenStep();
}

void TakeFencedStep() {
  TakeStep();
  CompleteWriteBacks();
}

void CompleteWriteBacks() {
  if (Here().is_logged()) Here().memory.Execute(Instruction::kMfence, 0);
}

void NoteAnswer(uint64_t answer) {
  if (Here().is_logged()) Here().traces.NoteInput(answer);
}

void WriteWords(Area to, const void* bytes) { WriteChangedWords(to, bytes, WriteKind::kPlain); }

void WriteUnseen(Area to, const void* bytes) { WriteChangedWords(to, bytes, WriteKind::kLocked); }

void WriteBack(Area area) {
  if (!Here().is_logged()) return;
  area.begin = OwnAddress(area.begin);
  for (uintptr_t line = LineOf(area.begin); line < area.end(); line += kLineBytes) {
    if (Here().memory.IsLineDirty(line))
      Here().memory.Execute(Instruction::kClwb, line, CallPlace());
  }
}

void Persist(Area area) {
  WriteBack(area);
  TakeFencedStep();
}

void Fatal(std::string what) { Here().scheduler.Halt(Stop::Kind::kAbort, std::move(what)); }

}  // namespace crashline::harness::pmemobj
