// The library's entry, its settings and its errors.

#include "harness/runtime/libpmemobj/libpmemobj.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libpmemobj/calls.h"

namespace crashline::harness::pmemobj {
namespace {

constexpr unsigned kMajorVersion = 2;
constexpr unsigned kMinorVersion = 4;

// They change only speed, or checks that the library makes of itself.
constexpr absl::string_view kIdleSettings[] = {
    "fallocate.at_create", "heap.arenas_assignment_type",
    "heap.narenas.max",    "prefault.at_create",
    "prefault.at_open",    "sds.at_create",
    "stats.enabled",       "tx.cache.size",
    "tx.cache.threshold",  "tx.debug.skip_expensive_checks"};

PROCESS_VARIABLE(ByThread<const char*>, errors);

const char* LastError() {
  const char* text = errors[Here().threads.running_id()];
  return text != nullptr ? text : "";
}

const char* CheckVersion(unsigned major, unsigned minor) {
  if (major == kMajorVersion && minor <= kMinorVersion) return nullptr;
  SetError("this libpmemobj is not of the version asked for");
  return LastError();
}

int RefuseControl(Handle /*pool*/, const char* name) {
  Here().Refuse(absl::StrCat("libpmemobj's control \"", absl::NullSafeStringView(name),
                             "\"; leave the call out under CRASHLINE_INSTRUMENTED"));
}

int SetControl(Handle pool, const char* name) {
  const absl::string_view text = absl::NullSafeStringView(name);
  return std::ranges::count(kIdleSettings, text) != 0 ? 0 : RefuseControl(pool, name);
}

StandIns AllStandIns() {
  return Together({PoolStandIns(),
                   ObjectStandIns(),
                   ActionStandIns(),
                   ListStandIns(),
                   StageStandIns(),
                   TransactionStandIns(),
                   LockStandIns(),
                   PersistStandIns(),
                   {{"pmemobj_errormsg", LastError},
                    {"pmemobj_check_version", CheckVersion},
                    {"pmemobj_ctl_set", SetControl},
                    {"_pobj_debug_notice", Succeed}}});
}

constexpr Rule kRules[] = {
    {CalleeKind::kRefused,
     "manages a transaction's logs; the model's never run out, so leave it out under "
     "CRASHLINE_INSTRUMENTED",
     "pmemobj_tx_log_* pmemobj_tx_xlog_*"},
    {CalleeKind::kRefused,
     "reaches into the library's own workings; leave it out under CRASHLINE_INSTRUMENTED",
     "pmemobj_*"}};

}  // namespace

void SetError(const char* text) { Keep(errors[Here().threads.running_id()], text); }

Library Libpmemobj() {
  return {.stand_ins = AllStandIns, .rules = kRules, .check_leaks = CheckLeaks};
}

}  // namespace crashline::harness::pmemobj
