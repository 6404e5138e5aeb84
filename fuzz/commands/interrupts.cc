#include "fuzz/commands/interrupts.h"

#include <fcntl.h>
#include <sys/time.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "fuzz/cases/files.h"
#include "fuzz/commands/supervisor.h"
#include "fuzz/report/table.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

constexpr int kMicrosecondsToEnd = 800'000;  // After one whole second.

// These are formatted ahead, as a signal handler may not allocate.
struct LastWords {
  int status;
  std::string text = {};
  std::string json = {};
};

// Never freed, as a signal may come while the program exits.
std::atomic<const LastWords*> last_words = nullptr;
const std::string* result_file = nullptr;
const std::string* result_draft = nullptr;

pid_t catcher = 0;
int json_output = -1;
bool is_json_wanted = false;
std::atomic<bool> ends_at_once = false;

void SayLastWords(int /*signal*/) {
  const LastWords& words = *last_words;
  NoteExitStatus(words.status);
  // A full pipe must not hold it up: the next alarm kills.
  std::signal(SIGALRM, SIG_DFL);
  alarm(1);
  if (result_draft != nullptr && !words.json.empty()) {
    const int draft = open(result_draft->c_str(), O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (draft >= 0 && (!WriteAll(draft, words.json) ||
                       std::rename(result_draft->c_str(), result_file->c_str()) != 0))
      unlink(result_draft->c_str());
  }
  if (is_json_wanted) WriteAll(json_output, words.json);
  WriteAll(STDERR_FILENO, words.text);
  _exit(words.status);
}

void OnInterrupt(int signal) {
  // `timeout` sends its signal twice, so a second one must not kill.
  if (getpid() != catcher || harness::WasInterrupted()) return;
  harness::Interrupt();
  if (ends_at_once) SayLastWords(signal);
  struct sigaction action = {};
  action.sa_handler = SayLastWords;
  action.sa_flags = SA_NODEFER | SA_ONSTACK;
  sigaction(SIGALRM, &action, nullptr);
  const itimerval wait = {.it_interval = {}, .it_value = {1, kMicrosecondsToEnd}};
  setitimer(ITIMER_REAL, &wait, nullptr);
}

void Replace(LastWords words) {
  const std::unique_ptr<const LastWords> old(last_words.exchange(new LastWords(std::move(words))));
}

}  // namespace

void CatchInterrupts(int output) {
  catcher = getpid();
  json_output = output;
  harness::PrepareDeadlines();
  SetLastWords(Outcome::kInconclusive, absl::StrCat("Inconclusive: ", harness::kInterrupted, "."),
               {{"gap", harness::kInterrupted}});
  struct sigaction action = {};
  action.sa_handler = OnInterrupt;
  action.sa_flags = SA_ONSTACK | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool CatchesInterrupts() { return catcher != 0; }

void TakeOverInterrupts() {
  if (catcher != 0) catcher = getpid();
}

void EndAtOnceIfInterrupted() { ends_at_once = true; }

void DirectLastWords(bool prints_json, const std::string& result_path) {
  if (catcher == 0) return;
  is_json_wanted = prints_json;
  if (result_path.empty()) return;
  result_file = new std::string(result_path);
  result_draft = new std::string(absl::StrCat(result_path, ".", catcher, ".draft"));
}

void SetLastWords(Outcome outcome, const std::string& text, Json json) {
  if (catcher == 0) return;
  json["verdict"] = NameOf(outcome);
  Replace({static_cast<int>(outcome), Printable(text) + "\n", Dump(json) + "\n"});
}

void WithdrawLastWords(int status) {
  ends_at_once = false;
  Replace({status});
}

}  // namespace crashline::fuzz
