#ifndef CRASHLINE_SHADOW_PM_DISK_CHANGES_H_
#define CRASHLINE_SHADOW_PM_DISK_CHANGES_H_

#include <cstring>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "absl/types/span.h"
#include "shadow_pm/disk/storage.h"
#include "shadow_pm/disk/table.h"
#include "shadow_pm/log/persist_log.h"

namespace crashline::shadow {

inline uintptr_t AddressIn(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer); }

// How a file system writes its memory: each change is some words that persist together.
class Changes {
 public:
  class Witness {
   public:
    virtual ~Witness() = default;
    // What the caller is told depends on these bytes.
    virtual void OnRead(uintptr_t address, size_t size) = 0;
    // Memory holds the pieces, and the log will. It may say in the first who made them.
    virtual void OnChange(absl::Span<Piece> pieces) = 0;
  };

  Changes(const FileLayout& layout, const Storage& storage, Witness& witness)
      : layout_(layout), storage_(storage), witness_(witness) {}

  const FileLayout& layout() const { return layout_; }
  Table& table() const { return *reinterpret_cast<Table*>(layout_.table); }
  const Storage& storage() const { return storage_; }
  // Null if no crash will follow.
  PersistLog* log() const { return log_; }
  void set_log(PersistLog* log) { log_ = log; }
  bool is_setting_up() const { return is_setting_up_; }
  void set_setting_up(bool is_setting_up) { is_setting_up_ = is_setting_up; }

  template <typename T>
  const T& Read(const T& field) const {
    witness_.OnRead(AddressIn(&field), sizeof(T));
    return field;
  }
  void NoteRead(uintptr_t address, size_t size) const { witness_.OnRead(address, size); }

  // Writes memory as a part of the next change. With no `bytes`, it zeroes.
  void Stage(uintptr_t address, const void* bytes, size_t size) {
    Write(address, bytes, size, staged_);
  }
  bool has_staged() const { return !staged_.empty(); }
  void MarkRoutine() {
    if (has_staged()) staged_.front().is_routine = true;
  }
  // Makes that the cell's next store. Nothing if there is no log, or no word changed.
  std::optional<Prefix> Commit(uintptr_t cell, std::string text = {});
  void CommitDurably(uintptr_t cell, std::string text = {});

  // Bookkeeping: no program sees it before a change that follows, so it is durable at once.
  template <typename T>
  void Book(const T& field, const std::type_identity_t<T>& value) {
    Write(AddressIn(&field), &value, sizeof(T[1]), ledger_);
  }
  void BookBytes(const void* to, absl::string_view bytes) {
    Write(AddressIn(to), bytes.data(), bytes.size(), ledger_);
  }
  // Logs the bookkeeping. Call it before anything else may look at the log or undo memory.
  void CloseLedger();

 private:
  static void Write(uintptr_t address, const void* bytes, size_t size, std::vector<Piece>& pieces);
  std::optional<Prefix> Append(uintptr_t cell, std::vector<Piece>& pieces, std::string text);

  const FileLayout& layout_;
  const Storage& storage_;
  Witness& witness_;
  PersistLog* log_ = nullptr;
  bool is_setting_up_ = false;
  std::vector<Piece> staged_;
  std::vector<Piece> ledger_;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_CHANGES_H_
