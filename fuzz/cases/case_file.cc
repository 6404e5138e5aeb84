// A case's header, and whole cases.

#include "fuzz/cases/case_file.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/line_reader.h"
#include "harness/process/memory/address_space.h"
#include "harness/runtime/site_list.h"
#include "oracles/checker/checker.h"
#include "shadow_pm/memory/models.h"

namespace crashline::fuzz {
namespace {

using harness::Treatment;

constexpr absl::string_view kMagic = "crashline-case";
constexpr std::array<absl::string_view, 3> kCheckNames = {"linearizability", "pathway",
                                                          "pathway-commuting"};

struct Header {
  Case settled;  // Without its target and sites.
  absl::string_view target;
  std::vector<std::pair<absl::string_view, Treatment>> sites;
  std::vector<absl::string_view> insertions;
  absl::string_view body;
  int body_line = 0;
};

// A label or a file's name may hold what a line cannot. It is then written as a string of C.
std::string QuoteIfNeeded(absl::string_view name) {
  const bool is_plain =
      name == absl::StripAsciiWhitespace(name) && name.find_first_of("\r\n") == name.npos;
  return is_plain ? std::string(name) : absl::StrCat("\"", absl::CEscape(name), "\"");
}

std::string Unquote(absl::string_view text) {
  absl::string_view inner = text;
  std::string name;
  // A label that has quotes of its own is written as it is.
  return absl::ConsumePrefix(&inner, "\"") && absl::ConsumeSuffix(&inner, "\"") &&
                 absl::CUnescape(inner, &name) && QuoteIfNeeded(name) == text
             ? name
             : std::string(text);
}

std::string OnOneLine(absl::string_view text) {
  return absl::StrReplaceAll(text, {{"\n", " "}, {"\r", " "}, {{"\0", 1}, " "}});
}

// As --pool-size takes it: the units are powers of 1,024, however they are spelled.
uint64_t ReadPoolSize(LineReader& reader) {
  const uint64_t count = reader.Number("the pool's size", harness::kPool.bytes);
  const std::string spelled = absl::AsciiStrToLower(reader.Word());
  absl::string_view unit = absl::StripSuffix(spelled, "b");
  if (unit.size() == 2) unit = absl::StripSuffix(unit, "i");
  constexpr std::array<absl::string_view, 4> kUnits = {"", "k", "m", "g"};
  const size_t power = std::find(kUnits.begin(), kUnits.end(), unit) - kUnits.begin();
  if (power == kUnits.size()) {
    reader.Fail("the unit of a pool's size is K, M or G, not ", Quote(spelled));
  } else if (count > harness::kPool.bytes >> (10 * power)) {
    reader.Fail("the pool's size is at most 64G");
  }
  return count << (10 * power);
}

void ReadSetting(LineReader& reader, absl::string_view key, Header& header) {
  harness::Settings& settings = header.settled.settings;
  if (key == "target") {
    header.target = reader.Rest();
  } else if (key == "model") {
    if (const auto model = shadow::FindModel(reader.Word()); reader.Check(model.status()))
      settings.model = *model;
  } else if (key == "storage") {
    if (const auto storage = shadow::FindStorage(reader.Word()); reader.Check(storage.status()))
      settings.storage = *storage;
  } else if (key == "compiler") {
    if (const auto compiler = harness::FindCompiler(reader.Word()); reader.Check(compiler.status()))
      settings.compiler = *compiler;
  } else if (key == "criterion") {
    if (const auto criterion = oracle::FindCriterion(reader.Word());
        reader.Check(criterion.status()))
      settings.criterion = *criterion;
  } else if (key == "check") {
    const auto* const check = std::find(kCheckNames.begin(), kCheckNames.end(), reader.Word());
    if (check == kCheckNames.end())
      return reader.Fail("the checks are: linearizability, pathway, pathway-commuting");
    settings.check = static_cast<harness::Check>(check - kCheckNames.begin());
  } else if (key == "prefill") {
    settings.prefill = static_cast<int>(reader.Number("the prefill", kMaxPrefill));
  } else if (key == "pool-size") {
    settings.pool_size = ReadPoolSize(reader);
  } else if (key == "insert") {
    header.insertions.push_back(reader.Rest());
  } else if (key == "cause") {
    header.settled.cause = std::string(reader.Rest());
  } else if (key == "max-steps") {
    settings.max_steps = reader.Number("the limit on steps", UINT64_MAX >> 8);
    if (settings.max_steps < harness::kLeastMaxSteps)
      reader.Fail("max-steps is at least ", harness::kLeastMaxSteps);
  } else if (key == "rules") {
    settings.rules = static_cast<int>(reader.Number("a format's version", harness::kLatestRules));
  } else if (key == "layout") {
    settings.layout = reader.Number("a layout");
  } else if (key == "expect") {
    const absl::string_view verdict = reader.Word();
    header.settled.expects_violation = verdict == "violation";
    if (verdict != "violation" && verdict != "none")
      reader.Fail("a case expects 'violation' or 'none', not ", Quote(verdict));
  } else if (const std::optional<Treatment> change = FindChange(key)) {
    header.sites.emplace_back(reader.Rest(), *change);
  } else {
    reader.Fail("unknown setting ", Quote(key.empty() ? reader.Rest() : key));
  }
}

absl::StatusOr<Header> ParseHeader(absl::string_view text) {
  LineReader reader(text);
  if (!reader.NextLine()) return BadInput("it is empty");
  if (reader.Word() != kMagic)
    return BadInput("it is not a case: it does not begin with '", kMagic, "'");
  const uint64_t version = reader.Number("the format's version");
  if (version > kCaseVersion)
    return BadInput("it has format version ", version, ", and this Crashline reads up to ",
                    kCaseVersion, "; use a newer Crashline");
  if (version == 0) reader.Fail("there is no format version 0");

  Header header;
  header.settled.settings.rules = static_cast<int>(version);
  // That format knows no other.
  if (version == 1) header.settled.settings.storage = shadow::AllStorages()[0];
  while (header.body.empty() && reader.NextLine()) {
    const absl::string_view key = reader.Word();
    if (key != "probe" && key != "warm-up" && key != "answers" && key != "era") {
      ReadSetting(reader, key, header);
    } else {
      header.body = reader.from_line();
      header.body_line = reader.line_number();
    }
  }
  RETURN_IF_ERROR(reader.status());
  if (header.body.empty()) return BadInput("it is cut off: it has no era");
  if (header.target.empty()) return BadInput("it names no target");
  return header;
}

}  // namespace

absl::string_view NameOf(Treatment treatment) {
  constexpr std::array<absl::string_view, 4> kNames = {"keep", "drop", "clwb", "clwb-unfenced"};
  return kNames[static_cast<int>(treatment)];
}

std::optional<Treatment> FindChange(absl::string_view name) {
  for (const Treatment change : harness::kChanges) {
    if (NameOf(change) == name) return change;
  }
  return std::nullopt;
}

absl::StatusOr<Case> ParseCase(absl::string_view text) {
  ASSIGN_OR_RETURN(const Header header, ParseHeader(text));
  Case result = header.settled;
  ASSIGN_OR_RETURN(result.settings.target, harness::FindTarget(header.target));
  for (const auto& [name, treatment] : header.sites) {
    absl::StatusOr<std::string> site = harness::FindSite(*result.settings.target, Unquote(name));
    if (!site.ok()) site = harness::FindSite(*result.settings.target, name);
    if (!site.ok()) return BadInput(site.status().message());
    result.settings.placement[*site] = treatment;
  }
  for (const absl::string_view insertion : header.insertions)
    RETURN_IF_ERROR(harness::AddInsertion(*result.settings.target, Unquote(insertion),
                                          result.settings.insertions));
  ASSIGN_OR_RETURN(result.scenario,
                   ParseScenario(header.body, *result.settings.target, header.body_line));
  for (const harness::Era& era : result.scenario.eras) {
    if (era.layout != 0 && result.settings.layout == harness::kPackedLayout)
      return BadInput("an era has a layout, so the set-up needs one too, before the first era");
  }
  return result;
}

absl::StatusOr<Case> ReadCase(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string text, ReadText(path, kMaxCaseBytes));
  absl::StatusOr<Case> result = ParseCase(text);
  return result.ok() ? std::move(result) : Within(path, result.status());
}

absl::StatusOr<harness::Scenario> ParseScenarioOfCase(absl::string_view text,
                                                      const harness::Target& target) {
  ASSIGN_OR_RETURN(const Header header, ParseHeader(text));
  if (header.target != target.name())
    return absl::FailedPreconditionError(absl::StrCat("it is a case of ", Quote(header.target)));
  return ParseScenario(header.body, target, header.body_line);
}

absl::StatusOr<Case> ParseCaseFor(absl::string_view text, const harness::Settings& settings) {
  ASSIGN_OR_RETURN(const Header header, ParseHeader(text));
  Case result = header.settled;
  ASSIGN_OR_RETURN(result.scenario, ParseScenarioOfCase(text, *settings.target));
  result.settings.target = settings.target;
  result.settings.model = settings.model;
  result.settings.storage = settings.storage;
  result.settings.compiler = settings.compiler;
  result.settings.criterion = settings.criterion;
  result.settings.check = settings.check;
  result.settings.placement = settings.placement;
  result.settings.insertions = settings.insertions;
  return result;
}

std::string FormatHeader(const harness::Settings& settings, bool expects_violation) {
  std::string text = absl::StrCat(kMagic, " ", kCaseVersion, "\ntarget ", settings.target->name(),
                                  "\nmodel ", settings.model->name(), "\ncriterion ",
                                  oracle::NameOf(settings.criterion), "\n");
  if (const shadow::Storage* usual = shadow::AllStorages()[0];
      &settings.Storage() != usual || &settings.target->storage() != usual)
    absl::StrAppend(&text, "storage ", settings.Storage().name, "\n");
  if (settings.compiler != harness::Compiler::kAsBuilt)
    absl::StrAppend(&text, "compiler ", harness::NameOf(settings.compiler), "\n");
  if (settings.check != harness::Check::kLinearizability)
    absl::StrAppend(&text, "check ", kCheckNames[static_cast<int>(settings.check)], "\n");
  if (settings.rules != kCaseVersion) absl::StrAppend(&text, "rules ", settings.rules, "\n");
  if (settings.prefill != 0) absl::StrAppend(&text, "prefill ", settings.prefill, "\n");
  if (settings.pool_size != 0) absl::StrAppend(&text, "pool-size ", settings.pool_size, "\n");
  if (settings.max_steps != harness::kDefaultMaxSteps)
    absl::StrAppend(&text, "max-steps ", settings.max_steps, "\n");
  if (settings.layout != harness::kPackedLayout)
    absl::StrAppend(&text, "layout ", settings.layout, "\n");
  for (const auto& [site, treatment] : settings.placement)
    absl::StrAppend(&text, NameOf(treatment), " ", QuoteIfNeeded(site), "\n");
  for (const harness::Insertion& insertion : settings.insertions)
    absl::StrAppend(&text, "insert ", QuoteIfNeeded(insertion.text()), "\n");
  absl::StrAppend(&text, "expect ", expects_violation ? "violation" : "none", "\n");
  return text;
}

std::string FormatCase(const Case& a_case, absl::string_view comment) {
  std::string text = FormatHeader(a_case.settings, a_case.expects_violation);
  std::string comment_lines;
  for (const absl::string_view line :
       absl::StrSplit(comment, absl::ByAnyChar("\r\n"), absl::SkipEmpty()))
    absl::StrAppend(&comment_lines, "# ", OnOneLine(line), "\n");
  text.insert(text.find('\n') + 1, comment_lines);
  if (!a_case.cause.empty()) absl::StrAppend(&text, "cause ", OnOneLine(a_case.cause), "\n");
  AppendScenario(a_case.scenario, a_case.settings.target->spec(), text);
  return text;
}

absl::StatusOr<std::string> SaveCase(const std::string& folder, const Case& a_case,
                                     absl::string_view comment, absl::string_view suffix) {
  const std::string text = FormatCase(a_case, comment);
  const std::string name = absl::StrCat(FileNameFor(a_case.settings.target->name()), "-",
                                        absl::Hex(MixText(text) >> 32, absl::kZeroPad8), suffix);
  return WriteNewFile(absl::StrCat(absl::StripSuffix(folder, "/"), "/", name), ".case", text);
}

}  // namespace crashline::fuzz
