#include "shadow_pm/disk/changes.h"

#include <cstring>

namespace crashline::shadow {

void Changes::Write(uintptr_t address, const void* bytes, size_t size, std::vector<Piece>& pieces) {
  for (size_t done = 0, length = 0; done < size; done += length) {
    // Most of a long write is often there already.
    static constexpr char kZeros[kLineBytes] = {};
    length = kLineBytes;
    if ((address + done) % kLineBytes == 0 && size - done >= kLineBytes &&
        std::memcmp(reinterpret_cast<const void*>(address + done),
                    bytes == nullptr ? kZeros : static_cast<const char*>(bytes) + done,
                    kLineBytes) == 0)
      continue;
    length = FirstPieceBytes(address + done, address + size);
    const uint64_t before = Peek(address + done, length);
    const uint64_t after = bytes == nullptr ? 0 : Peek(AddressIn(bytes) + done, length);
    if (before == after) continue;
    // In place: copying a temporary would stall on the stores that built it.
    Piece& piece = pieces.emplace_back();
    piece.address = address + done;
    piece.before = before;
    piece.after = after;
    piece.size = length;
    Poke(address + done, length, after);
  }
}

std::optional<Prefix> Changes::Append(uintptr_t cell, std::vector<Piece>& pieces,
                                      std::string text) {
  if (pieces.empty()) return std::nullopt;
  witness_.OnChange(absl::MakeSpan(pieces));
  std::optional<Prefix> change;
  if (log_ != nullptr) change = log_->AppendChange(cell, pieces, std::move(text));
  pieces.clear();
  return change;
}

std::optional<Prefix> Changes::Commit(uintptr_t cell, std::string text) {
  CloseLedger();
  return Append(cell, staged_, std::move(text));
}

void Changes::CommitDurably(uintptr_t cell, std::string text) {
  if (const std::optional<Prefix> change = Commit(cell, std::move(text))) log_->WriteBack(*change);
}

void Changes::CloseLedger() {
  if (const std::optional<Prefix> change = Append(layout_.ledger_cell, ledger_, {}))
    log_->WriteBack(*change);
}

}  // namespace crashline::shadow
