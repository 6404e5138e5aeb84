#include "harness/process/steps/inserter.h"

namespace crashline::harness {

using Action = Insertion::Action;
using Which = Insertion::Touch::Which;

Inserter::Inserter(Machine& machine, Files& files, Persister& persister, Insertions insertions)
    : machine_(machine),
      files_(files),
      persister_(persister),
      insertions_(std::move(insertions)),
      has_any_(!insertions_.empty()) {}

void Inserter::Pass(Point::Kind step, const Place* place, Area bytes) {
  const Thread& thread = machine_.threads.running();
  if (machine_.log == nullptr || thread.author == Author::kLibrary || Insertion::IsSite(place))
    return;
  place = thread.UserPlace(place);
  const Area pointee = step == Point::Kind::kLoad && bytes.bytes == kWordBytes
                           ? PointeeOf(shadow::Peek(bytes.begin, kWordBytes), kWordBytes)
                           : Area{};
  if (!kPersistent.Contains(bytes.begin) || kMetadata.Contains(bytes.begin)) bytes = {};
  for (size_t index = 0; index < insertions_.size(); ++index) {
    const Insertion& insertion = insertions_[index];
    if (const auto& touch = insertion.touch(); touch && touch->point.Has(step, place)) {
      Touched& touched = state_.touched[{machine_.threads.running_id(), index}];
      if (touch->which == Which::kPointee) touched.last = pointee;
      if (touch->which != Which::kPointee && bytes.bytes != 0) touched.Note(bytes);
    }
    if (insertion.at().Has(step, place)) Execute(index, bytes);
  }
}

void Inserter::Return(uint32_t operation) {
  for (size_t index = 0; machine_.log != nullptr && index < insertions_.size(); ++index) {
    const Point& at = insertions_[index].at();
    if (at.kind == Point::Kind::kReturn && at.operation == operation) Execute(index, {});
  }
}

void Inserter::BeginCall(int thread) {
  absl::erase_if(state_.touched,
                 [thread](const auto& entry) { return entry.first.first == thread; });
}

const Place* Inserter::SyncAfter(const Place* place, Action action) const {
  place = machine_.threads.running().UserPlace(place);
  for (const Insertion& insertion : insertions_) {
    if (insertion.action() == action && insertion.at().Has(Point::Kind::kCall, place))
      return &insertion.site();
  }
  return nullptr;
}

void Inserter::Execute(size_t index, Area own) {
  const Insertion& insertion = insertions_[index];
  const Touched touched =
      !insertion.touch() ? Touched() : state_.touched[{machine_.threads.running_id(), index}];
  const Area bytes = !insertion.touch()                             ? own
                     : insertion.touch()->which == Which::kPrevious ? touched.previous
                                                                    : touched.last;
  const bool flushes =
      insertion.action() == Action::kFlush || insertion.action() == Action::kPersist;
  if (flushes && bytes.bytes != 0) Flush(insertion, bytes);
  if (insertion.action() == Action::kFence ||
      (insertion.action() == Action::kPersist && bytes.bytes != 0))
    persister_.Execute(machine_.log->rules().waiting_fence(), 0, &insertion.site());
}

void Inserter::Flush(const Insertion& insertion, Area bytes) {
  if (!files_.NeedsSync(bytes.begin)) {
    for (uintptr_t line = LineOf(bytes.begin); line < bytes.end(); line += kLineBytes)
      persister_.Execute(
          insertion.action() == Action::kFlush ? Instruction::kClflush : Instruction::kClwb, line,
          &insertion.site());
    return;
  }
  machine_.memory.DrainAll(machine_.threads.running_id());
  const shadow::Node file = kFileLayout.FileAt(bytes.begin);
  const uintptr_t first = bytes.begin / kPageBytes * kPageBytes;
  const uintptr_t end = (bytes.end() + kPageBytes - 1) / kPageBytes * kPageBytes;
  Thread& thread = machine_.threads.running();
  const Place* outer = std::exchange(thread.site, &insertion.site());
  persister_.Sync(&insertion.site(), std::string(files_.NameAt(first)), [&] {
    return files_.contents().Sync(file, first - kFileLayout.DataOf(file), end - first);
  });
  thread.site = outer;
}

}  // namespace crashline::harness
