// What the readers of histories share: they give it calls and results as JSON values.

#ifndef CRASHLINE_ORACLES_FORMATS_HISTORY_BUILDER_H_
#define CRASHLINE_ORACLES_FORMATS_HISTORY_BUILDER_H_

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "oracles/formats/history_file.h"

namespace crashline::oracle {

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

class HistoryBuilder {
 public:
  explicit HistoryBuilder(const Vocabulary& vocabulary) : vocabulary_(vocabulary) {}

  // For the events from here on.
  void set_line(uint32_t line) { line_ = line; }
  uint32_t ThreadNamed(const std::string& name);
  // `args` is a list.
  absl::Status Invoke(uint32_t thread, uint32_t operation, const nlohmann::json& args);
  absl::Status Return(uint32_t thread, const nlohmann::json& returned);
  // For a call that returned, with a result that was not recorded.
  absl::Status ReturnUnknown(uint32_t thread);
  void Crash();
  absl::StatusOr<RecordedHistory> Finish();

 private:
  absl::StatusOr<Call> EndCall(uint32_t thread);
  void Add(const HistoryEvent& event);
  std::optional<uint64_t> NumberFor(const nlohmann::json& value);
  std::optional<uint64_t> NumberForText(const nlohmann::json& value);

  const Vocabulary& vocabulary_;
  RecordedHistory history_;
  uint32_t line_ = 0;
  absl::flat_hash_map<std::string, uint32_t> threads_;
  absl::flat_hash_map<std::string, uint64_t> values_;
  absl::flat_hash_map<uint32_t, Call> running_;
};

bool ReturnsBool(const Vocabulary& vocabulary, uint32_t operation);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_FORMATS_HISTORY_BUILDER_H_
