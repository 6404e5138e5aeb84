// A case's scenario, to and from text.

#include <algorithm>
#include <array>

#include "absl/strings/str_join.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/line_reader.h"
#include "harness/process/memory/address_space.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Move;
using harness::Scenario;
using harness::WarmUp;
using Strategy = harness::Schedule::Strategy;

constexpr size_t kMaxMoves = 4'000'000;
constexpr size_t kMaxLosses = 1'000'000;

// By Strategy. The first is what an era has if it names none.
constexpr std::array<absl::string_view, 6> kStrategies = {"",      "random", "pct",
                                                          "stall", "aim",    "window"};
constexpr std::array<absl::string_view, 3> kProbeDepths = {"look", "deep", "fill"};

class ScenarioParser {
 public:
  ScenarioParser(absl::string_view text, const harness::Target& target, int first_line)
      : reader_(text, first_line), target_(target) {}

  absl::StatusOr<Scenario> Parse() {
    bool has_ended = false;
    while (reader_.NextLine()) {
      const absl::string_view key = reader_.Word();
      if (has_ended) reader_.Fail("there is more after 'end'");
      has_ended = key == "end";
      if (!has_ended) ReadLine(key);
    }
    RETURN_IF_ERROR(reader_.status());
    if (!has_ended) return BadInput("it is cut off: its last line is not 'end'");
    if (scenario_.eras.empty()) return BadInput("it has no era");
    return std::move(scenario_);
  }

 private:
  void ReadLine(absl::string_view key) {
    if (key == "probe") return ReadProbe();
    if (key == "ask") return ReadAsked();
    if (key == "answers") return ReadAnswers();
    if (key == "warm-up") return ReadWarmUp();
    if (key == "regrow") return ReadRegrowth();
    if (key == "era") return StartEra();
    if (scenario_.eras.empty()) return reader_.Fail("expected 'era' but found ", Quote(key));
    Era& era = scenario_.eras.back();
    if (key == "thread") {
      ReadThread(era.workload);
    } else if (key == "moves") {
      while (reader_.HasMore()) ReadMoves(era.schedule.script);
    } else if (const auto* word = std::find(kStrategies.begin() + 1, kStrategies.end(), key);
               word != kStrategies.end()) {
      era.schedule.strategy = static_cast<Strategy>(word - kStrategies.begin());
      era.schedule.seed = reader_.Number("a seed");
    } else if (key == "late-starts") {
      era.schedule.has_late_starts = true;
    } else if (key == "layout") {
      era.layout = reader_.Number("a layout");
    } else if (key == "fingerprint") {
      era.schedule.fingerprint = reader_.Number("a fingerprint", UINT32_MAX);
    } else if (key == "crash") {
      ReadCrash(era.crash);
    } else if (key == "lose") {
      ReadLoss(era.crash);
    } else {
      reader_.Fail("unknown line ", Quote(key.empty() ? reader_.Rest() : key));
    }
  }

  template <typename Enum, size_t kCount>
  Enum ReadName(absl::string_view what, const std::array<absl::string_view, kCount>& names) {
    const absl::string_view word = reader_.Word();
    const auto* const name = std::find(names.begin(), names.end(), word);
    if (name != names.end()) return static_cast<Enum>(name - names.begin());
    reader_.Fail(what, " is '", absl::StrJoin(names, "' or '"), "', not ", Quote(word));
    return {};
  }

  void ReadProbe() {
    harness::ProbeShape& probe = scenario_.probe;
    probe.depth = ReadName<harness::ProbeDepth>("a probe", kProbeDepths);
    probe.keys = static_cast<int>(reader_.Number("the last key to probe", kMaxKeys));
    probe.sweeps = reader_.Skip("sweep");
    probe.skips_prefill = reader_.Skip("partial");
    probe.sample = reader_.Skip("sample") ? reader_.Number("a seed") : 0;
  }

  void ReadAsked() {
    while (reader_.HasMore()) scenario_.probe.asked.push_back(reader_.Number("a key"));
  }

  void ReadAnswers() {
    scenario_.answers.seed = reader_.Number("a seed");
    if (!reader_.Skip("plain")) return;
    do {
      scenario_.answers.plain |=
          SetOf(ReadName<harness::Matter>("an open matter", harness::kMatterNames));
    } while (reader_.HasMore());
  }

  void ReadWarmUp() {
    WarmUp& warm_up = scenario_.warm_up;
    if (warm_up.exists()) return reader_.Fail("a case has one warm-up at most");
    const auto read = [this](absl::string_view word, absl::string_view what, uint64_t max) {
      reader_.Expect(word);
      return reader_.Number(what, max);
    };
    warm_up.inserts = read("insert", "how many inserts", WarmUp::kMaxSpan);
    warm_up.deletes = read("delete", "how many deletes", warm_up.inserts);
    warm_up.span = read("of", "how many keys", WarmUp::kMaxSpan);
    warm_up.order = ReadName<WarmUp::Order>("an order", WarmUp::kOrderNames);
    warm_up.keys = ReadName<WarmUp::Keys>("a kind of keys", WarmUp::kKeysNames);
    warm_up.seed = read("seed", "a seed", UINT64_MAX);
    if (warm_up.span < std::max(warm_up.inserts, 1U))
      reader_.Fail("a warm-up needs at least one key, and one for each insert");
    if (warm_up.deletes != 0 && !target_.roles().remove)
      reader_.Fail("the warm-up deletes, which the target ", Quote(target_.name()),
                   " does not offer");
  }

  void ReadRegrowth() {
    if (!scenario_.warm_up.exists()) return reader_.Fail("'regrow' must follow 'warm-up'");
    harness::Regrowth& regrowth = scenario_.probe.regrowth;
    reader_.Expect("insert");
    regrowth.inserts = reader_.Number("how many inserts", WarmUp::kMaxSpan);
    reader_.Expect("delete");
    regrowth.deletes = reader_.Number("how many deletes", WarmUp::kMaxSpan);
    if (regrowth.deletes != 0 && !target_.roles().remove)
      reader_.Fail("the probe deletes, which the target ", Quote(target_.name()),
                   " does not offer");
  }

  void StartEra() {
    if (!scenario_.eras.empty()) {
      const Crash::Kind crash = scenario_.eras.back().crash.kind;
      if (crash == Crash::Kind::kNone || crash == Crash::Kind::kEvery)
        return reader_.Fail("the era before this one needs 'crash at' or 'crash seed'");
    }
    if (scenario_.eras.size() > kMaxCrashes)
      return reader_.Fail("a case has at most ", kMaxCrashes + 1, " eras");
    scenario_.eras.emplace_back();
  }

  void ReadThread(harness::Workload& workload) {
    const size_t thread = reader_.Number("a thread", harness::kMaxWorkers - 1);
    reader_.Expect(":");
    workload.resize(std::max(workload.size(), thread + 1));
    const oracle::Spec& spec = target_.spec();
    while (reader_.HasMore()) {
      if (++calls_ > kMaxCalls) return reader_.Fail("a case has at most ", kMaxCalls, " calls");
      const absl::string_view name = reader_.Word();
      const absl::StatusOr<uint32_t> operation = spec.FindOperation(name);
      if (!reader_.Check(operation.status())) return;
      if (!target_.Offers(*operation))
        return reader_.Fail("the target ", Quote(target_.name()), " does not offer ", Quote(name));
      Call call = {*operation, {}};
      reader_.Expect("(");
      for (int i = 0; i < oracle::Arity(spec.operations()[*operation]); ++i) {
        if (i > 0) reader_.Expect(",");
        call.args[i] = reader_.Number("an argument");
      }
      reader_.Expect(")");
      workload[thread].push_back(call);
    }
  }

  void ReadMoves(std::vector<Move>& script) {
    Move move;
    if (reader_.Skip("up")) {
      move.kind = Move::Kind::kAscending;
    } else if (reader_.Skip("down")) {
      move.kind = Move::Kind::kDescending;
    } else if (reader_.Skip("from")) {
      move = Move::HoldFrom(reader_.Number("an offset", UINT16_MAX / 2));
    } else if (reader_.Skip("below")) {
      move = Move::HoldBelow(reader_.Number("an offset", UINT16_MAX / 2));
    } else if (reader_.Skip("now")) {
      move = Move::InPlace();
    } else if (reader_.Skip("o")) {
      move = Move::Shuffled(reader_.Number("an order", UINT16_MAX));
    } else {
      move.kind = reader_.Skip("d") ? Move::Kind::kDrain : Move::Kind::kRun;
      if (move.kind == Move::Kind::kRun) reader_.Expect("t");
      move.thread = reader_.Number("a thread", shadow::kMaxThreads - 1);
      if (move.kind == Move::Kind::kDrain && reader_.Skip("."))
        move.entry = reader_.Number("an entry", shadow::StoreBuffer::kCapacity - 1);
    }
    const size_t count = reader_.Skip("*") ? reader_.Number("a count", kMaxMoves) : 1;
    if ((moves_ += count) > kMaxMoves)
      return reader_.Fail("a case has at most ", kMaxMoves, " moves");
    script.insert(script.end(), count, move);
  }

  void ReadCrash(Crash& crash) {
    if (crash.kind != Crash::Kind::kNone) return reader_.Fail("an era has one crash at most");
    const absl::string_view how = reader_.Word();
    if (how == "at") {
      crash = {.kind = Crash::Kind::kPinned, .moment = reader_.Number("a moment")};
    } else if (how == "seed" || how == "anywhere") {
      crash = {.kind = how == "seed" ? Crash::Kind::kSeeded : Crash::Kind::kEvery,
               .seed = reader_.Number("a seed")};
    } else {
      reader_.Fail("a crash is 'at', 'seed' or 'anywhere', not ", Quote(how));
    }
  }

  void ReadLoss(Crash& crash) {
    if (crash.kind != Crash::Kind::kPinned) return reader_.Fail("'lose' must follow 'crash at'");
    if (crash.losses.size() == kMaxLosses)
      return reader_.Fail("a crash has at most ", kMaxLosses, " losses");
    const auto stores = static_cast<uint32_t>(reader_.Number("how many stores", UINT32_MAX));
    reader_.Expect("at");
    const absl::string_view name = reader_.Word();
    if (name == harness::kFileStartsName) {
      constexpr uint64_t kBytes = shadow::FileLayout::kLargeFiles * harness::kFileStartBytes;
      reader_.Expect("+");
      return crash.losses.push_back(
          {harness::AddressInFileStarts(reader_.Number("an offset", kBytes - 1)), stores});
    }
    for (const auto& [area, area_name] : harness::kPersistentAreas) {
      if (name != area_name) continue;
      reader_.Expect("+");
      const uintptr_t address = area.begin + reader_.Number("an offset", area.bytes - 1);
      return crash.losses.push_back(
          {harness::kOldFileTable.Contains(address) ? harness::kFileLayout.durable_cell : address,
           stores});
    }
    reader_.Fail("unknown memory ", Quote(name));
  }

  LineReader reader_;
  const harness::Target& target_;
  Scenario scenario_;
  int calls_ = 0;
  size_t moves_ = 0;
};

void AppendScript(const std::vector<Move>& script, std::string& text) {
  constexpr int kRunsPerLine = 16;
  int runs = 0;
  for (auto run = script.begin(); run != script.end(); ++runs) {
    if (runs % kRunsPerLine == 0) text += runs == 0 ? "  moves" : "\n  moves";
    const Move move = *run;
    if (move.kind == Move::Kind::kShuffled) {
      absl::StrAppend(&text, " o", move.order);
    } else if (move.kind == Move::Kind::kHold) {
      text += move.holds() ? absl::StrCat(move.holds_high_bytes() ? " from" : " below", move.cut())
                           : " now";
    } else if (move.kind >= Move::Kind::kAscending) {
      text += move.kind == Move::Kind::kAscending ? " up" : " down";
    } else {
      absl::StrAppend(&text, move.kind == Move::Kind::kRun ? " t" : " d", int{move.thread});
      if (move.entry != 0) absl::StrAppend(&text, ".", int{move.entry});
    }
    const auto next = std::find_if(run, script.end(), [move](Move other) { return other != move; });
    if (next - run > 1) absl::StrAppend(&text, "*", next - run);
    run = next;
  }
  if (runs > 0) text += '\n';
}

void AppendAnswers(const harness::Answers& answers, std::string& text) {
  if (answers == harness::Answers()) return;
  absl::StrAppend(&text, "answers ", answers.seed, answers.plain != 0 ? " plain" : "");
  for (const harness::Matter matter : harness::kMatters) {
    if ((answers.plain & SetOf(matter)) != 0)
      absl::StrAppend(&text, " ", harness::kMatterNames[static_cast<int>(matter)]);
  }
  text += '\n';
}

void AppendEra(const Era& era, const oracle::Spec& spec, std::string& text) {
  text += "era\n";
  for (size_t thread = 0; thread < era.workload.size(); ++thread) {
    absl::StrAppend(&text, "  thread ", thread, ":");
    for (const Call& call : era.workload[thread]) absl::StrAppend(&text, " ", spec.Describe(call));
    text += '\n';
  }
  if (era.layout != 0) absl::StrAppend(&text, "  layout ", era.layout, "\n");
  if (era.schedule.has_late_starts) text += "  late-starts\n";
  AppendScript(era.schedule.script, text);
  if (era.schedule.strategy != Strategy::kSteady) {
    absl::StrAppend(&text, "  ", kStrategies[static_cast<int>(era.schedule.strategy)], " ",
                    era.schedule.seed, "\n");
  }
  if (era.schedule.fingerprint != 0)
    absl::StrAppend(&text, "  fingerprint 0x", absl::Hex(era.schedule.fingerprint), "\n");
  if (era.crash.kind == Crash::Kind::kPinned) {
    absl::StrAppend(&text, "  crash at ", era.crash.moment, "\n");
    for (const harness::Loss& loss : era.crash.losses)
      absl::StrAppend(&text, "  lose ", loss.stores, " at ", harness::DescribeAddress(loss.address),
                      "\n");
  } else if (era.crash.kind != Crash::Kind::kNone) {
    absl::StrAppend(&text,
                    era.crash.kind == Crash::Kind::kSeeded ? "  crash seed " : "  crash anywhere ",
                    era.crash.seed, "\n");
  }
}

}  // namespace

absl::StatusOr<Scenario> ParseScenario(absl::string_view text, const harness::Target& target,
                                       int first_line) {
  return ScenarioParser(text, target, first_line).Parse();
}

void AppendScenario(const Scenario& scenario, const oracle::Spec& spec, std::string& text) {
  const harness::ProbeShape& probe = scenario.probe;
  absl::StrAppend(&text, "probe ", kProbeDepths[static_cast<int>(probe.depth)], " ", probe.keys,
                  probe.sweeps ? " sweep" : "", probe.skips_prefill ? " partial" : "");
  if (probe.sample != 0) absl::StrAppend(&text, " sample ", probe.sample);
  if (!probe.asked.empty()) absl::StrAppend(&text, "\nask ", absl::StrJoin(probe.asked, " "));
  text += '\n';
  if (const WarmUp& warm_up = scenario.warm_up; warm_up.exists()) {
    absl::StrAppend(&text, "warm-up insert ", warm_up.inserts, " delete ", warm_up.deletes, " of ",
                    warm_up.span, " ", WarmUp::kOrderNames[static_cast<int>(warm_up.order)], " ",
                    WarmUp::kKeysNames[static_cast<int>(warm_up.keys)], " seed ", warm_up.seed,
                    "\n");
  }
  if (probe.regrowth.calls() != 0) {
    absl::StrAppend(&text, "regrow insert ", probe.regrowth.inserts, " delete ",
                    probe.regrowth.deletes, "\n");
  }
  AppendAnswers(scenario.answers, text);
  for (const Era& era : scenario.eras) AppendEra(era, spec, text);
  text += "end\n";
}

}  // namespace crashline::fuzz
