// What all commands have in common. Each has a file of its own, and owns its flags.

#ifndef CRASHLINE_FUZZ_COMMANDS_COMMAND_H_
#define CRASHLINE_FUZZ_COMMANDS_COMMAND_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "fuzz/commands/console.h"
#include "fuzz/commands/flags.h"
#include "fuzz/report/results.h"

namespace crashline::fuzz {

inline constexpr char kDefaultOut[] = "crashline-out";

// Where results go. Every command takes --json and --result, and declares the others if it uses
// them.
struct OutputFlags {
  void DeclareJson(Flags& flags);
  void DeclareOut(Flags& flags);
  void DeclareReports(Flags& flags);
  // A long search must not find out at its end that it cannot say what it found.
  absl::Status CheckWritable() const;

  bool json = false;
  std::string result;
  std::string out = kDefaultOut;
  std::string html;
  std::string junit;
  std::string sarif;
};

struct Invocation {
  const std::string& program;
  const char* command;
  const OutputFlags& output;
  Console& console;
  Json& json;  // The object that --json prints.
};

using CommandResult = absl::StatusOr<Outcome>;

// Says why, in the text and in the JSON object.
Outcome Inconclusive(const Invocation& invocation, absl::string_view gap);
// For a file that could not be judged: inconclusive if it was too large a search, and else an
// error.
CommandResult Undecided(const Invocation& invocation, const std::string& path,
                        const absl::Status& status);

// What becomes of a command if a target kills its process; see supervisor.h.
enum class Supervision : uint8_t {
  kNone,     // It simulates no target.
  kVerdict,  // It is a violation.
  kRefusal,  // The target may have run under a placement that the user did not ask about.
};

class Command {
 public:
  virtual ~Command() = default;

  // Adds its flags and operands, which are read into its own fields before Run.
  virtual void Declare(Flags& flags) = 0;
  virtual CommandResult Run(const Invocation& invocation) = 0;
  virtual Supervision supervision() const { return Supervision::kVerdict; }

  OutputFlags& output() { return output_; }
  // 0 if --max-memory is not given.
  uint64_t& max_memory() { return max_memory_; }

 private:
  OutputFlags output_;
  uint64_t max_memory_ = 0;
};

struct CommandInfo {
  const char* name;
  const char* summary;
  std::unique_ptr<Command> (*make)();
};

template <typename T>
std::unique_ptr<Command> New() {
  return std::make_unique<T>();
}

// Reads a command line into `command`, which is the one of `all` that the line names, or null if it
// names none. Returns a text to print instead of running it, if help or the version was asked for.
absl::StatusOr<std::optional<std::string>> ParseCommandLine(
    const std::vector<std::string>& arguments, absl::Span<const CommandInfo* const> all,
    Command* command);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_COMMAND_H_
