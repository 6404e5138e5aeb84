#include "harness/runtime/rules.h"

#include <dlfcn.h>
#include <link.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace crashline::harness {
namespace {

constexpr Rule kUnknown = {CalleeKind::kRefused,
                           "is newer than Crashline's list of the system's functions; leave the "
                           "call out under CRASHLINE_INSTRUMENTED",
                           ""};

bool Matches(absl::string_view pattern, absl::string_view name) {
  const size_t star = pattern.find('*');
  if (star == absl::string_view::npos) return pattern == name;
  if (!absl::ConsumePrefix(&name, pattern.substr(0, star))) return false;
  for (size_t skipped = 0; skipped <= name.size(); ++skipped) {
    if (Matches(pattern.substr(star + 1), name.substr(skipped))) return true;
  }
  return false;
}

const Rule* FirstMatch(const Library& library, absl::string_view name, bool takes_patterns) {
  for (const Rule& rule : library.rules) {
    for (const absl::string_view pattern : absl::StrSplit(rule.names, ' ', absl::SkipEmpty())) {
      if (takes_patterns ? Matches(pattern, name) : pattern == name) return &rule;
    }
  }
  return nullptr;
}

// The user may have a function of their own with a name such as `step` or `error`.
bool IsFrom(const char* file, void* function, const char* symbol) {
  void* library = dlopen(file, RTLD_NOW | RTLD_NOLOAD);
  void* exported = library == nullptr ? nullptr : dlsym(library, symbol);
  Dl_info owner = {};
  // dlsym also looks in the libraries that this one needs. Some of libc's functions lie in the
  // kernel's.
  if (exported == nullptr || dladdr(exported, &owner) == 0 ||
      (!absl::EndsWith(owner.dli_fname, file) && !absl::StrContains(owner.dli_fname, "vdso")))
    return false;
  if (function == exported ||
      function == dlsym(RTLD_DEFAULT, absl::StrCat("__interceptor_", symbol).c_str()))
    return true;
  // In a program at a fixed address, it is the stub that the linker made.
  void* entry = nullptr;
  return dladdr1(function, &owner, &entry, RTLD_DL_SYMENT) != 0 && entry != nullptr &&
         static_cast<const ElfW(Sym)*>(entry)->st_shndx == SHN_UNDEF;
}

}  // namespace

absl::string_view PublicName(absl::string_view symbol) {
  if (!absl::ConsumePrefix(&symbol, "__")) return symbol;
  absl::ConsumePrefix(&symbol, "isoc99_");
  absl::ConsumePrefix(&symbol, "isoc23_");
  absl::ConsumeSuffix(&symbol, "_chk");
  absl::ConsumeSuffix(&symbol, "_2");
  return symbol;
}

// The grammar is that of the Itanium C++ ABI, up to the first template or operator.
std::string ScopedName(absl::string_view symbol) {
  if (!absl::ConsumePrefix(&symbol, "_Z")) return "";
  // Thunks and transactional clones, and then the qualifiers of a member.
  symbol.remove_prefix(
      std::min(symbol.size(), absl::StartsWith(symbol, "T") ? symbol.find('N') : 0));
  absl::ConsumePrefix(&symbol, "GTt");
  const bool is_nested = absl::ConsumePrefix(&symbol, "N");
  while (is_nested && !symbol.empty() && absl::StrContains("VKRO", symbol[0]))
    symbol.remove_prefix(1);

  std::string name;
  constexpr std::pair<const char*, const char*> kAbbreviations[] = {{"St", "std"},
                                                                    {"Sa", "std::allocator"},
                                                                    {"Sb", "std::basic_string"},
                                                                    {"Ss", "std::basic_string"},
                                                                    {"Si", "std::basic_istream"},
                                                                    {"So", "std::basic_ostream"},
                                                                    {"Sd", "std::basic_iostream"}};
  for (const auto& [code, meaning] : kAbbreviations) {
    if (name.empty() && absl::ConsumePrefix(&symbol, code)) name = meaning;
  }
  do {
    size_t length = 0;
    for (; !symbol.empty() && absl::ascii_isdigit(symbol[0]); symbol.remove_prefix(1))
      length = 10 * length + (symbol[0] - '0');
    const absl::string_view part = length == 0 ? "operator" : symbol.substr(0, length);
    if (length == 0 && !name.empty() && name != "std") break;
    if (part != "__cxx11") absl::StrAppend(&name, name.empty() ? "" : "::", part);
    symbol.remove_prefix(std::min(length, symbol.size()));
  } while (is_nested);
  return name;
}

const Rule* FindRule(const Library& library, absl::string_view symbol) {
  const std::string scoped = ScopedName(symbol);
  const absl::string_view other = scoped.empty() ? PublicName(symbol) : scoped;
  for (const bool takes_patterns : {false, true}) {
    for (const absl::string_view name : {symbol, other}) {
      if (const Rule* rule = FirstMatch(library, name, takes_patterns)) return rule;
    }
  }
  return nullptr;
}

const Rule* RuleForCall(void* function, const char* symbol) {
  for (const Library& library : AllLibraries()) {
    const bool is_exported =
        std::any_of(library.files.begin(), library.files.end(),
                    [&](const char* file) { return IsFrom(file, function, symbol); });
    if (!is_exported && !library.files.empty()) continue;
    if (const Rule* rule = FindRule(library, symbol)) return rule;
    if (is_exported) return &kUnknown;
  }
  return nullptr;
}

}  // namespace crashline::harness
