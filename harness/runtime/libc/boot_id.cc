// A global constructor runs once, natively, so one that reads the boot id gets the real machine's.
// Each simulated process begins by putting its own boot id in the place of all copies of that.

#include <cstring>
#include <fstream>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "harness/runtime/libc/constructors.h"
#include "harness/scenario/sections.h"
#include "shadow_pm/posix/proc.h"

namespace crashline::harness {
namespace {

struct BootIdCopy {
  uintptr_t address;
  size_t form;  // An index of what FormsOfBootId returns.
};

std::vector<BootIdCopy>& BootIdCopies() {
  static auto* const kCopies = new std::vector<BootIdCopy>;
  return *kCopies;
}

// The ways in which a program may keep each half of it: as text with or without dashes, in either
// case, or as a number in either byte order. There are none if the text is no boot id.
std::vector<std::string> FormsOfBootId(absl::string_view text) {
  constexpr size_t kMiddleDash = 18;
  if (text.size() != 2 * kMiddleDash) return {};
  std::vector<std::string> forms;
  for (const absl::string_view half : {text.substr(0, kMiddleDash), text.substr(kMiddleDash + 1)}) {
    const std::string digits = absl::StrReplaceAll(half, {{"-", ""}});
    uint64_t number = 0;
    if (!absl::SimpleHexAtoi(digits, &number)) return {};
    const std::string bytes(reinterpret_cast<const char*>(&number), sizeof(number));
    forms.insert(forms.end(),
                 {std::string(half), absl::AsciiStrToUpper(half), digits,
                  absl::AsciiStrToUpper(digits), bytes, std::string(bytes.rbegin(), bytes.rend())});
  }
  return forms;
}

}  // namespace

void FindCopiesOfBootId() {
  static bool is_done = false;
  if (std::exchange(is_done, true)) return;
  std::string real;
  std::ifstream(posix::kBootIdPath) >> real;
  const std::vector<std::string> forms = FormsOfBootId(real);
  const auto search = [&forms](const char* begin, size_t size) {
    for (size_t form = 0; form < forms.size(); ++form) {
      for (const char* at = begin; size >= forms[form].size(); ++at) {
        at = static_cast<const char*>(
            memmem(at, begin + size - at, forms[form].data(), forms[form].size()));
        if (at == nullptr) break;
        BootIdCopies().push_back({AddressOf(at), form});
      }
    }
  };
  search(reinterpret_cast<const char*>(kStaticHeap.begin),
         VolatileMemory::StaticBytesAfter(kStaticHeap.begin));
  for (const GlobalVariable& global : InstrumentedGlobals())
    search(static_cast<const char*>(global.address), global.size);
}

void RenewCopiesOfBootId() {
  if (BootIdCopies().empty() || Here().answers.has_old_rules()) return;
  const std::vector<std::string> forms = FormsOfBootId(posix::BootIdOf(Here().surroundings.era));
  for (const auto& [address, form] : BootIdCopies()) {
    Here().volatile_memory.Remember(address, forms[form].size());
    forms[form].copy(reinterpret_cast<char*>(address), forms[form].size());
  }
}

}  // namespace crashline::harness
