#include "shadow_pm/posix/write_under_way.h"

#include <algorithm>
#include <string>

#include "base/assertions.h"

namespace crashline::posix {
namespace {

bool IsBeingWritten(Kernel& kernel, Node node) {
  return kernel.state().write.writer != nullptr && kernel.state().write.node == node;
}

}  // namespace

// An overwrite pauses after the first word that it changes, and before the last. An append shows
// only whole pages, and pauses before its last.
PauseOffsets BeginWrite(Kernel& kernel, const Write& write, const Opening& opening,
                        uint64_t offset) {
  Caller& caller = kernel.caller();
  WriteUnderWay& state = kernel.state().write;
  CRASHLINE_ASSERT(state.writer == nullptr);
  // A mapping would show the whole write, and so contradict a read.
  if (caller.maps_files()) return {};
  Tree& tree = kernel.tree();
  const Node own = tree.Own(opening.node);
  // The writer learns nothing of these, so they do not count as read.
  const uint64_t size = tree.names().InodeOf(own).size;
  const auto* old = reinterpret_cast<const char*>(tree.changes().layout().DataOf(own));

  const uint64_t end = offset + write.bytes.size();
  uint64_t first = offset;
  uint64_t changed_end = write.bytes.size() <= kWordBytes ? offset : std::clamp(size, offset, end);
  while (first < changed_end && old[first] == write.bytes[first - offset]) ++first;
  while (first < changed_end && old[changed_end - 1] == write.bytes[changed_end - 1 - offset])
    --changed_end;

  PauseOffsets offsets;
  uint64_t hidden = changed_end;
  if (first < changed_end && first / kWordBytes != (changed_end - 1) / kWordBytes) {
    const uint64_t last_word = (changed_end - 1) / kWordBytes * kWordBytes;
    hidden = last_word - std::min(last_word - (first / kWordBytes + 1) * kWordBytes,
                                  WriteUnderWay::kMostHiddenBytes - kWordBytes);
    offsets.push_back(hidden);
    if (last_word != hidden) offsets.push_back(last_word);
  }
  const uint64_t last_page = shadow::WholePages(end) - shadow::kFilePageBytes;
  if (last_page > std::max(size, offset)) offsets.push_back(last_page);
  if (offsets.empty()) return offsets;

  caller.Put(state.writer, &write);
  caller.Put(state.holds_offset, write.at == kOwnOffset ? &opening : nullptr);
  caller.Put(state.node, opening.node);
  caller.Put(state.old_size, size);
  caller.Put(state.old_begin, hidden);
  caller.Put(state.old_end, changed_end);
  caller.PutBytes(state.old_bytes, old + hidden, changed_end - hidden);
  return offsets;
}

void PauseWithinWrite(Kernel& kernel, const Write& write, const PauseOffsets& offsets) {
  WriteUnderWay& state = kernel.state().write;
  for (const uint64_t offset : offsets) {
    kernel.caller().Put(state.copied_to, offset);
    kernel.caller().Pause();
    if (state.writer != &write) return;
  }
  EndWrite(kernel);
}

void EndWrite(Kernel& kernel) {
  WriteUnderWay& state = kernel.state().write;
  if (state.writer != nullptr) kernel.caller().Put(state.writer, nullptr);
}

void WaitForOffset(Kernel& kernel, const Opening& opening) {
  if (kernel.state().write.holds_offset == &opening) EndWrite(kernel);
}

uint64_t VisibleSizeOf(Kernel& kernel, Node node) {
  const uint64_t size = kernel.tree().SizeOf(node);
  const WriteUnderWay& state = kernel.state().write;
  return IsBeingWritten(kernel, node) ? std::max(state.old_size, state.copied_to) : size;
}

absl::string_view VisibleBytesOf(Kernel& kernel, Node file, uint64_t offset, uint64_t most) {
  if (!IsBeingWritten(kernel, file)) return kernel.tree().BytesOf(file, offset, most);
  const uint64_t size = VisibleSizeOf(kernel, file);
  std::string& bytes = kernel.scratch() = std::string(
      kernel.tree().BytesOf(file, offset, std::min(most, size - std::min(offset, size))));
  const WriteUnderWay& state = kernel.state().write;
  const uint64_t end = std::min(state.old_end, offset + bytes.size());
  for (uint64_t at = std::max({state.old_begin, state.copied_to, offset}); at < end; ++at)
    bytes[at - offset] = state.old_bytes[at - state.old_begin];
  return bytes;
}

}  // namespace crashline::posix
