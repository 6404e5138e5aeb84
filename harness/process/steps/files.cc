#include "harness/process/steps/files.h"

#include "absl/strings/str_cat.h"
#include "harness/scenario/sites.h"

namespace crashline::harness {

void Files::NoteMapping(shadow::Node file, std::string name) {
  has_mappings_ = true;
  mapped_names_[file] = std::move(name);
  without_map_sync_.erase(file);
}

void Files::NoteLackOfMapSync(shadow::Node file) {
  without_map_sync_.insert(file);
  MarkPlace(machine_.threads.running().place, kWroteFile);
}

absl::string_view Files::NameAt(uintptr_t address) const {
  if (!kFileLayout.HoldsData(address)) return {};
  const auto found = mapped_names_.find(kFileLayout.FileAt(address));
  return found == mapped_names_.end() ? absl::string_view() : found->second;
}

void Files::CheckMapped(uintptr_t address, size_t size, bool is_write) {
  const shadow::Node file = kFileLayout.FileAt(address);
  const uint64_t offset = address - kFileLayout.DataOf(file);
  // Mapping the file has noted that its size was read.
  const uint64_t file_size = names_.InodeOf(file).size;
  const uint64_t end = shadow::WholePages(file_size);
  if (offset >= end || size > end - offset)
    machine_.scheduler.Halt(Stop::Kind::kFault,
                            absl::StrCat("a bus error, as it touched byte ", std::max(offset, end),
                                         " of the mapped file ", NameAt(address),
                                         ", which has only ", file_size, " bytes"),
                            shadow::AddressIn(&names_.InodeOf(file).size));
  if (!is_write) return;
  contents_.NoteWritten(address, size);
  if (offset + size > file_size && !machine_.answers.has_old_rules()) contents_.NoteStorePastEnd();
}

void Files::OnRead(uintptr_t address, size_t size) {
  if (machine_.log == nullptr) machine_.watch.NoteRead(address, size);
  if (machine_.listening == nullptr) return;
  machine_.Notify({.kind = Event::Kind::kLoad,
                   .size = static_cast<uint32_t>(size),
                   .place = machine_.threads.running().place,
                   .address = address});
}

void Files::OnChange(absl::Span<shadow::Piece> pieces) {
  shadow::Piece& first = pieces.front();
  const bool is_data = kFileLayout.HoldsData(first.address);
  for (const shadow::Piece& piece : pieces) {
    if (machine_.log == nullptr)
      machine_.volatile_memory.RememberValue(piece.address, piece.size, piece.before);
    if (is_data) machine_.threads.NoteVisibleStore(piece.address);
  }
  if (machine_.log == nullptr) return;
  const Thread& thread = machine_.threads.running();
  if (is_data) MarkPlace(thread.place, kWroteFile);
  first.place = thread.UserPlace(thread.place);
  first.thread = machine_.threads.running_id();
  first.serial = ++machine_.serials.last;
  first.shares_call = std::exchange(has_call_changed_, true);
  if (machine_.listening == nullptr) return;

  if (is_data && first_serial_ == 0) first_serial_ = first.serial;
  Event event = {
      .kind = Event::Kind::kStore,
      .in_file_call = first.shares_call ? Event::InFileCall::kLater : Event::InFileCall::kFirst,
      .size = static_cast<uint32_t>(
          is_data ? pieces.back().address + pieces.back().size - first.address : first.size),
      .serial = first.serial,
      .place = first.place,
      .address = first.address,
      .value = first.after,
      .before = is_data ? first_serial_ : first.serial};
  machine_.Notify(event);
  event.kind = Event::Kind::kVisible;
  event.before = first.before;
  machine_.Notify(event);
}

}  // namespace crashline::harness
