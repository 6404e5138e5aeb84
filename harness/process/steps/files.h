#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_FILES_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_FILES_H_

#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "harness/process/steps/machine.h"
#include "shadow_pm/disk/names.h"
#include "shadow_pm/disk/storage.h"

namespace crashline::harness {

// The simulated file system, joined to the process: its changes are logged or undone as stores
// are, and mappings of it end where the files do.
class Files final : public shadow::Changes::Witness {
 public:
  Files(Machine& machine, const shadow::Storage& storage)
      : machine_(machine),
        storage_(machine.answers.has_old_rules() ? storage.WithOldRules() : storage),
        changes_(kFileLayout, storage_, *this) {}

  shadow::Changes& changes() { return changes_; }
  shadow::Contents& contents() { return contents_; }
  shadow::Names& names() { return names_; }
  const shadow::Storage& storage() const { return changes_.storage(); }
  // Whether only a sync makes a store to this address durable, and no flush does.
  bool NeedsSync(uintptr_t address) const { return storage().NeedsSync(kFileLayout, address); }
  bool has_any() const { return changes_.table().files_made != 0; }

  // Whether a report may need words for what is done now. It always may in the set-up.
  bool wants_words() const {
    return changes_.is_setting_up() ||
           (machine_.listening != nullptr && machine_.listening->watches_probes());
  }
  void set_setting_up(bool is_setting_up) { changes_.set_setting_up(is_setting_up); }
  // The changes from here on are of one call.
  void BeginCall() { first_serial_ = 0, has_call_changed_ = false; }

  void NoteMapping(shadow::Node file, std::string name);
  // The file's last mapping may be stored to, and lacks MAP_SYNC.
  void NoteLackOfMapSync(shadow::Node file);
  bool LacksMapSync(uintptr_t address) const {
    return !without_map_sync_.empty() && kFileLayout.HoldsData(address) &&
           without_map_sync_.contains(kFileLayout.FileAt(address));
  }
  // The file that was last mapped there; empty if none was.
  absl::string_view NameAt(uintptr_t address) const;
  // Halts if a mapping of a file is touched in a page that lies past its end.
  void CheckAccess(uintptr_t address, size_t size, bool is_write) {
    if (has_mappings_ && kFileLayout.HoldsData(address)) [[unlikely]]
      CheckMapped(address, size, is_write);
  }

 private:
  void OnRead(uintptr_t address, size_t size) override;
  void OnChange(absl::Span<shadow::Piece> pieces) override;
  void CheckMapped(uintptr_t address, size_t size, bool is_write);

  Machine& machine_;
  shadow::Storage storage_;
  shadow::Changes changes_;
  shadow::Contents contents_{changes_};
  shadow::Names names_{changes_, contents_};
  bool has_mappings_ = false;  // Whether any run so far has mapped a file.
  bool has_call_changed_ = false;
  uint32_t first_serial_ = 0;  // The serial of the call's first change to data.
  absl::flat_hash_map<shadow::Node, std::string> mapped_names_;
  absl::flat_hash_set<shadow::Node> without_map_sync_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_FILES_H_
