#include "fuzz/search/corpus_merge.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "fuzz/cases/case_file.h"
#include "fuzz/cases/corpus.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/search/guidance/feedback.h"
#include "harness/engine/session.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

struct Entry {
  Case parsed;
  std::string path;
  bool is_present;  // In the destination.
};

// By the header that they share.
using Groups = std::map<std::string, std::vector<Entry>>;

absl::Status ReadInto(Groups& groups, const std::vector<std::string>& paths, bool is_present) {
  for (const std::string& path : paths) {
    if (harness::IsTimeUp()) return harness::TimeUpError();
    ASSIGN_OR_RETURN(Case parsed, ReadCase(path));
    auto& group = groups[FormatHeader(parsed.settings, false)];
    group.push_back({std::move(parsed), path, is_present});
  }
  return absl::OkStatus();
}

absl::Status MergeGroup(std::vector<Entry>& entries, const std::string& destination,
                        MergeResult& result) {
  const auto order = [](const Entry& entry) {
    return std::tuple(!entry.is_present, entry.parsed.scenario.Calls(),
                      entry.parsed.scenario.eras.size());
  };
  std::stable_sort(entries.begin(), entries.end(),
                   [&](const Entry& a, const Entry& b) { return order(a) < order(b); });
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(entries[0].parsed.settings));
  Feedback feedback(session->chain(), Guidance::kPersistence);
  session->chain().runner().AddObserver(&feedback);
  FeatureSet features;
  std::set<std::string> known;
  for (const Entry& entry : entries) {
    if (!known.insert(FormatCase(entry.parsed)).second) continue;
    FeatureSet::ClearCounters();
    ASSIGN_OR_RETURN(const auto finding, session->Run(entry.parsed.scenario));
    const bool is_new = features.AddLastRun();
    // A pinned case records a bug, past or present, whatever it covers.
    const bool is_record = finding.has_value() || entry.parsed.expects_violation ||
                           entry.parsed.scenario.eras[0].schedule.fingerprint != 0;
    if (entry.is_present || (!is_new && !is_record)) continue;
    ASSIGN_OR_RETURN(const std::string text, ReadText(entry.path, kMaxCaseBytes));
    RETURN_IF_ERROR(
        WriteNewFile(std::filesystem::path(destination) / std::filesystem::path(entry.path).stem(),
                     ".case", text)
            .status());
    ++result.added;
    result.failing += static_cast<int>(finding.has_value());
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<MergeResult> MergeCorpora(const std::string& destination,
                                         const std::vector<std::string>& sources) {
  MergeResult result;
  Groups groups;
  ASSIGN_OR_RETURN(const std::vector<std::string> present, ListCorpus(destination));
  RETURN_IF_ERROR(ReadInto(groups, present, /*is_present=*/true));
  result.present = static_cast<int>(present.size());
  for (const std::string& source : sources) {
    ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListFiles(source, ".case"));
    RETURN_IF_ERROR(ReadInto(groups, paths, /*is_present=*/false));
    result.read += static_cast<int>(paths.size());
  }
  for (auto& [header, entries] : groups) {
    const absl::Status status = MergeGroup(entries, destination, result);
    if (!status.ok() && !harness::IsCutShort(status)) return status;
    if (!status.ok()) result.gap = std::string(status.message());
  }
  return result;
}

}  // namespace crashline::fuzz
