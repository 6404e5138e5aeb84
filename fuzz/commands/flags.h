#ifndef CRASHLINE_FUZZ_COMMANDS_FLAGS_H_
#define CRASHLINE_FUZZ_COMMANDS_FLAGS_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

// NOLINTNEXTLINE(readability-identifier-naming): CLI11's name.
namespace CLI {
class App;
}  // namespace CLI

namespace crashline::fuzz {

// Adds flags to one command. Each is read into a field, which must outlive the parse.
class Flags {
 public:
  explicit Flags(CLI::App& command) : command_(command) {}

  // The field may be a std::optional, here and for Duration and Text.
  template <typename Field>
  void Number(const std::string& name, Field& field, uint64_t least, uint64_t most,
              const std::string& help) {
    AddNumber(name, least, most, help, [&field](uint64_t value) { field = value; });
  }
  template <typename Field>
  void Duration(const std::string& name, Field& field, const std::string& help) {
    AddDuration(name, help, [&field](double seconds) { field = seconds; });
  }
  // `what` names the value in the help, as in "FILE".
  template <typename Field>
  void Text(const std::string& name, const std::string& what, Field& field,
            const std::string& help) {
    AddText(name, what, help, [&field](const std::string& text) { field = text; });
  }
  void Size(const std::string& name, uint64_t& field, uint64_t most, const std::string& help);
  void Choice(const std::string& name, std::string& field, const std::vector<std::string>& choices,
              const std::string& help);
  void List(const std::string& name, const std::string& what, std::vector<std::string>& field,
            const std::string& help);
  void Switch(const std::string& name, bool& field, const std::string& help);
  // Adds both --NAME and --no-NAME.
  void Toggle(const std::string& name, std::optional<bool>& field, const std::string& help);

  void Target(std::string& field);
  void Operands(const std::string& name, std::vector<std::string>& field, const std::string& help,
                bool is_required = true);

 private:
  void AddNumber(const std::string& name, uint64_t least, uint64_t most, const std::string& help,
                 const std::function<void(uint64_t)>& set);
  void AddDuration(const std::string& name, const std::string& help,
                   const std::function<void(double)>& set);
  void AddText(const std::string& name, const std::string& what, const std::string& help,
               const std::function<void(const std::string&)>& set);
  void Add(const std::string& name, const std::string& what, const std::string& help,
           const std::function<void(const std::string&)>& read);

  CLI::App& command_;
};

struct CommandSummary {
  std::string name;
  std::string summary;
};

// Reads a command line into the flags that `declare` adds for the command that it names. It gives
// the help or the version instead, if that is asked for.
absl::StatusOr<std::optional<std::string>> ParseFlags(const std::vector<std::string>& arguments,
                                                      const std::vector<CommandSummary>& commands,
                                                      const std::function<void(Flags&)>& declare);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_FLAGS_H_
