// Questions about the machine. The answers are those of an idle one, and the same in each run.

#include <langinfo.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <clocale>
#include <cstring>

#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

int64_t FreePages() { return sysconf(_SC_PHYS_PAGES); }

int Sysinfo(struct sysinfo* result) {
  if (result == nullptr) return FailWith(EFAULT);
  timespec since_boot = {};
  ClockGettime(CLOCK_BOOTTIME, &since_boot);
  struct sysinfo facts = {};
  facts.uptime = since_boot.tv_sec;
  facts.totalram = facts.freeram = FreePages() * kPageBytes;
  facts.procs = 1;
  facts.mem_unit = 1;
  Store(result, facts);
  return 0;
}

int LoadAverages(double* averages, int count) {
  count = std::clamp(count, 0, 3);
  FillBytes(averages, 0, count * sizeof(double));
  return count;
}

// Every page is in memory.
int Mincore(void* address, size_t size, unsigned char* pages) {
  if (AddressOf(address) % kPageBytes != 0) return FailWith(EINVAL);
  // This msync does nothing but fail where nothing is mapped.
  if (!IsPersistentAddress(AddressOf(address)) && msync(address, size, MS_ASYNC) != 0) return -1;
  FillBytes(pages, 1, (size + kPageBytes - 1) / kPageBytes);
  return 0;
}

using Locales = std::array<locale_t, shadow::kMaxThreads>;

PROCESS_VARIABLE(Locales, locales);  // By thread; null for the global one.

bool IsLikeGlobal(locale_t locale) {
  return std::ranges::all_of(
      std::array{LC_CTYPE, LC_NUMERIC, LC_TIME, LC_COLLATE, LC_MONETARY, LC_MESSAGES},
      [locale](int category) {
        return std::strcmp(nl_langinfo_l(_NL_LOCALE_NAME(category), locale),
                           nl_langinfo(_NL_LOCALE_NAME(category))) == 0;
      });
}

// All threads run on one real thread, whose locale must not change.
locale_t UseLocale(locale_t wanted) {
  locale_t& own = locales[Here().threads.running_id()];
  locale_t old = own != nullptr ? own : LC_GLOBAL_LOCALE;
  if (wanted == nullptr) return old;
  if (wanted != LC_GLOBAL_LOCALE && !IsLikeGlobal(wanted))
    Here().Refuse(
        "a call of uselocale that switches to another locale; pass the locale to strtod_l and its "
        "kin");
  Store(&own, wanted);
  return old;
}

}  // namespace

StandIns HostFactStandIns() {
  return {{"sysinfo", Sysinfo},
          {"get_avphys_pages", FreePages},
          {"getloadavg", LoadAverages},
          {"mincore", Mincore},
          {"uselocale", UseLocale}};
}

}  // namespace crashline::harness
