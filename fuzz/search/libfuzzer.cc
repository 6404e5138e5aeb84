#include "fuzz/search/libfuzzer.h"

#include <fcntl.h>

#include <cstdio>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/search/guidance/mutator.h"
#include "harness/process/faults.h"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerRunDriver(int* argc, char*** argv,
                                   int (*callback)(const uint8_t* data, size_t size));

namespace crashline::fuzz {
namespace {

using harness::Scenario;

constexpr int kTinyRuns = 50;

class Glue {
 public:
  explicit Glue(LibFuzzerJob job)
      : job_(std::move(job)),
        target_(*job_.session->settings().target),
        header_(FormatHeader(job_.session->settings(), false)),
        feedback_(job_.session->chain(), job_.guidance) {
    job_.session->chain().runner().AddObserver(&feedback_);
  }

  void Run(absl::string_view text) {
    if (!std::exchange(has_run_, true)) harness::CatchFaults();
    // libFuzzer starts from a blank input, and insists that it cover something.
    if (absl::StripAsciiWhitespace(text).empty()) {
      return NoteBlankInput();
    }
    if (!Decode(text)) return;
    if (job_.before_run) job_.before_run(text);
    job_.after_run(scenario_, job_.session->Run(scenario_));
  }

  void RunOpening() {
    harness::Bounds small = job_.bounds;
    small.threads = std::min(small.threads, 2);
    small.calls = std::min(small.calls, 4);
    small.keys = std::min(small.keys, 2 + 2 * job_.session->settings().prefill);
    small.crashes = std::min(small.crashes, 1);
    for (int run = 0; run < job_.opening_runs; ++run) {
      Mutator mutator(target_, run % 16 == 15 ? job_.bounds : small, Mix(job_.opening_seed, run));
      // There are few scenarios of two calls, and they are soon used up.
      do {
        scenario_ = mutator.Generate();
      } while (run >= kTinyRuns && scenario_.Calls() < std::min(small.calls, 3));
      ThinProbe(Mix(job_.opening_seed, run));
      text_ = header_;
      AppendScenario(scenario_, target_.spec(), text_);
      FeatureSet::ClearCounters();
      if (text_.size() <= kMaxInputBytes) Run(text_);
    }
    has_run_ = false;
  }

  size_t Mutate(absl::string_view text, uint64_t seed, absl::Span<uint8_t> out) {
    Mutator mutator(target_, job_.bounds, seed);
    if (next_seed_ < job_.seeds.size()) {
      scenario_ = std::move(job_.seeds[next_seed_++]);
      return Encode(mutator, out);
    }
    if (job_.guidance == Guidance::kNone || !Decode(text)) {
      scenario_ = mutator.Generate();
    } else {
      mutator.Mutate(scenario_);
    }
    ThinProbe(seed);
    return Encode(mutator, out);
  }

  size_t CrossOver(absl::string_view first, absl::string_view second, uint64_t seed,
                   absl::Span<uint8_t> out) {
    // libFuzzer would cross over every other time, which mostly makes scenarios longer.
    if (Mix(seed) % 8 != 0 || next_seed_ < job_.seeds.size() || job_.guidance == Guidance::kNone ||
        !Decode(second))
      return 0;
    const Scenario other = scenario_;
    if (!Decode(first)) return 0;
    Mutator mutator(target_, job_.bounds, seed);
    mutator.CrossOver(scenario_, other);
    ThinProbe(seed);
    return Encode(mutator, out);
  }

 private:
  // After a large prefill most probes ask for a sample of it, so that their cost does not grow.
  void ThinProbe(uint64_t seed) {
    constexpr int kMostKeysAlwaysProbed = 64;
    constexpr int kKeysForEachSweep = 2;
    const int prefill = job_.session->settings().prefill;
    if (prefill <= kMostKeysAlwaysProbed || Mix(seed) % (prefill / kKeysForEachSweep) == 0) return;
    scenario_.probe = {
        .depth = scenario_.probe.depth, .sample = 1 + (Mix(~seed) >> 32), .skips_prefill = true};
  }

  // Into scenario_. The text is most often the one that Encode has just made.
  bool Decode(absl::string_view text) {
    if (!text_.empty() && text == text_) return true;
    absl::string_view body = text;
    absl::StatusOr<Scenario> parsed = absl::ConsumePrefix(&body, header_)
                                          ? ParseScenario(body, target_)
                                          : ParseScenarioOfCase(text, target_);
    if (!parsed.ok()) return false;
    scenario_ = *std::move(parsed);
    text_.assign(text.data(), text.size());
    return true;
  }

  // Makes the scenario smaller until it fits, as -minimize_crash needs.
  size_t Encode(Mutator& mutator, absl::Span<uint8_t> out) {
    constexpr int kMaxCuts = 1000;
    for (int cuts = 0; cuts < kMaxCuts; ++cuts) {
      text_ = header_;
      AppendScenario(scenario_, target_.spec(), text_);
      if (text_.size() <= out.size())
        return text_.copy(reinterpret_cast<char*>(out.data()), text_.size());
      if (scenario_.Calls() == 0 && scenario_.eras.size() == 1) break;
      mutator.Reduce(scenario_);
      mutator.Fit(scenario_);
    }
    out[0] = '#';
    return 1;
  }

  LibFuzzerJob job_;
  const harness::Target& target_;
  std::string header_;
  Feedback feedback_;
  bool has_run_ = false;
  size_t next_seed_ = 0;
  Scenario scenario_;
  std::string text_;  // Of scenario_.
};

Glue* glue = nullptr;

absl::string_view AsText(const uint8_t* data, size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): libFuzzer's names.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size != 0) glue->Run(AsText(data, size));
  return 0;
}

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned seed) {
  return glue->Mutate(AsText(data, size), seed, {data, max_size});
}

extern "C" size_t LLVMFuzzerCustomCrossOver(const uint8_t* first, size_t first_size,
                                            const uint8_t* second, size_t second_size, uint8_t* out,
                                            size_t max_size, unsigned seed) {
  return glue->CrossOver(AsText(first, first_size), AsText(second, second_size), seed,
                         {out, max_size});
}
// NOLINTEND(readability-identifier-naming)

// The corpus stays out of libFuzzer's hands, as it writes files in place and
// deletes those that it finds a shorter form of.
std::vector<std::string> ArgumentsForWorker(uint32_t seed) {
  return {"crashline",
          absl::StrCat("-seed=", seed),
          absl::StrCat("-max_len=", kMaxInputBytes),
          "-len_control=0",
          "-verbosity=0",
          "-timeout=0",
          "-rss_limit_mb=0",
          "-malloc_limit_mb=0",
          "-detect_leaks=0",
          "-use_cmp=0",
          "-handle_segv=0",
          "-handle_bus=0",
          "-handle_abrt=0",
          "-handle_ill=0",
          "-handle_fpe=0",
          "-handle_int=0",
          "-handle_term=0",
          "-handle_xfsz=0",
          "-exact_artifact_path=/dev/null",
          "-report_slow_units=1000000"};
}

void RunLibFuzzer(std::vector<std::string> arguments, LibFuzzerJob job, bool is_quiet) {
  glue = new Glue(std::move(job));
  glue->RunOpening();
  // libFuzzer sets no handler where it finds one. Ours go back on top of its.
  harness::ReleaseFaults();
  // Only the stream is turned away, so that a sanitizer's report, which goes
  // straight to the descriptor, still gets out.
  if (is_quiet) stderr->_fileno = open("/dev/null", O_WRONLY | O_CLOEXEC);
  std::vector<char*> pointers;
  pointers.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  pointers.push_back(nullptr);
  int count = static_cast<int>(arguments.size());
  char** values = pointers.data();
  std::exit(LLVMFuzzerRunDriver(&count, &values, LLVMFuzzerTestOneInput));
}

}  // namespace crashline::fuzz
