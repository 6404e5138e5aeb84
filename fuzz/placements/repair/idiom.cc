#include "fuzz/placements/repair/idiom.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "fuzz/diagnosis/source_text.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {
namespace {

// The parameters of a function that returns void, from any source file of the place's module.
// In the place's own file it must come before that line.
std::optional<std::vector<std::string>> ParametersOf(const std::string& name, const Place& place) {
  std::set<absl::string_view> seen;
  for (const Place& each : harness::AllPlaces()) {
    if (each.is_in_library || absl::string_view(each.module) != place.module ||
        !seen.insert(each.file).second)
      continue;
    const SourceFile source(absl::StrJoin(SourceOf(each), "\n"));
    const size_t found = source.code().find(absl::StrCat("void ", name, "("));
    if (found == absl::string_view::npos ||
        (absl::string_view(each.file) == place.file && found > source.Line(place.line).begin))
      continue;
    return source.FindCall({found, source.code().size()}, {name})->arguments;
  }
  return std::nullopt;
}

// The address of such data needs a cast. The word also stands in assembly statements.
bool HasVolatileData(const SourceFile& source) {
  const absl::string_view code = source.code();
  for (size_t at = code.find("volatile"); at != absl::string_view::npos;
       at = code.find("volatile", at + 1)) {
    const size_t next = code.find_first_not_of("_ ", at + sizeof("volatile") - 1);
    if (next != absl::string_view::npos && code[next] != '(') return true;
  }
  return false;
}

}  // namespace

Idiom::Idiom(const SourceFile& source, const Place& place, const SiteProfile& profile,
             const harness::Settings& settings)
    : source_(source),
      needs_sync_(settings.Storage().data_needs_sync()),
      rules_(settings.model->rules()) {
  for (const SiteUse& use : profile.sites) {
    if (absl::string_view(use.site.place->file) == place.file) Learn(source, use, place);
  }
  if (flush_helper_.empty() && HasVolatileData(source)) cast_ = "(void*)";
}

void Idiom::Learn(const SourceFile& source, const SiteUse& use, const Place& place) {
  TextSpan line = source.Line(use.site.place->line);
  if (const size_t label = source.Code(line).find("CRASHLINE_SITE(");
      label != absl::string_view::npos)
    line.begin += source.Code(line).find(',', label) + 1;
  const bool writes_back = use.Ran(Instruction::kClwb) || use.Ran(Instruction::kClflushopt) ||
                           (use.Ran(Instruction::kClflush) && rules_.clflush_needs_fence);
  const bool fences = use.Ran(rules_.waiting_fence()) || use.Ran(Instruction::kMfence);
  const bool flushes = writes_back || use.Ran(Instruction::kClflush);
  const std::optional<FunctionCall> call = source.FindCall(line);
  const auto parameters = call ? ParametersOf(call->name, place) : std::nullopt;
  if (!parameters) return;
  if (fences && !flushes && call->arguments.empty()) fence_helper_ = call->name;
  if (!flushes || parameters->empty() || call->arguments.size() > 2 ||
      (!flush_helper_.empty() && (!helper_needs_fence_ || (writes_back && !fences))))
    return;
  const std::string& first = parameters->front();
  const bool is_void = absl::StrContains(first, "void");
  if (!absl::StrContains(first, '*') || (!is_void && !absl::StrContains(first, "char"))) return;
  flush_helper_ = call->name;
  helper_takes_size_ = call->arguments.size() == 2;
  helper_needs_fence_ = writes_back && !fences;
  const bool converts = absl::StrContains(first, "const") &&
                        (absl::StrContains(first, "volatile") || !HasVolatileData(source));
  cast_ = !is_void ? "(char*)" : converts ? "" : "(void*)";
}

bool Idiom::Uses(absl::string_view prefix) const {
  return absl::StrContains(source_.code(), prefix);
}

void Idiom::AddFlush(const Operand& bytes, Snippet& snippet) const {
  const std::string address = absl::StrCat(cast_, bytes.address);
  std::vector<std::string>& out = snippet.statements;
  if (needs_sync_) {
    snippet.headers.insert({"stdint.h", "sys/mman.h"});
    out.push_back(absl::StrReplaceAll(
        "msync((void*)((uintptr_t)(A) / 4096 * 4096), (uintptr_t)(A) % 4096 + S, MS_SYNC);",
        {{"(A)", absl::StrCat("(", bytes.address, ")")}, {"+ S", absl::StrCat("+ ", bytes.size)}}));
    return;
  }
  if (flush_helper_.empty() && Uses("pmemobj_")) {
    out.push_back(absl::StrCat("pmemobj_persist(pmemobj_pool_by_ptr(", address, "), ", address,
                               ", ", bytes.size, ");"));
    return;
  }
  const std::string function = !flush_helper_.empty() ? flush_helper_
                               : Uses("pmem_")        ? "pmem_persist"
                                                      : "_mm_clflush";
  if (function == "_mm_clflush") snippet.headers.insert("immintrin.h");
  if (helper_takes_size_ || function == "pmem_persist") {
    out.push_back(absl::StrCat(function, "(", address, ", ", bytes.size, ");"));
  } else if (!bytes.may_span_lines) {
    out.push_back(absl::StrCat(function, "(", address, ");"));
  } else {
    snippet.headers.insert("stdint.h");
    const std::string first = absl::StrCat("(uintptr_t)(", bytes.address, ")");
    out.push_back(absl::StrCat("for (uintptr_t line = ", first, " / 64 * 64; line < ", first, " + ",
                               bytes.size, "; line += 64) ", function, "((char*)line);"));
  }
  if (helper_needs_fence_ || (function == "_mm_clflush" && rules_.clflush_needs_fence))
    AddFence(snippet);
}

void Idiom::AddFence(Snippet& snippet) const {
  const std::string function = !fence_helper_.empty() ? fence_helper_
                               : Uses("pmem_")        ? "pmem_drain"
                               : rules_.sfence_waits  ? "_mm_sfence"
                                                      : "_mm_mfence";
  if (absl::StartsWith(function, "_mm_")) snippet.headers.insert("immintrin.h");
  snippet.statements.push_back(absl::StrCat(function, "();"));
}

}  // namespace crashline::fuzz
