#include "fuzz/commands/flags.h"

#include <CLI/CLI.hpp>
#include <charconv>
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/commands/version.h"

namespace crashline::fuzz {

void Flags::Size(const std::string& name, uint64_t& field, uint64_t most, const std::string& help) {
  command_.add_option(name, field, help)
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/false).description(""))
      ->check(CLI::Range(uint64_t{1}, most).description(""))
      ->type_name("SIZE");
}

void Flags::Choice(const std::string& name, std::string& field,
                   const std::vector<std::string>& choices, const std::string& help) {
  command_.add_option(name, field, help)->check(CLI::IsMember(choices));
}

void Flags::List(const std::string& name, const std::string& what, std::vector<std::string>& field,
                 const std::string& help) {
  command_.add_option(name, field, help + "; repeatable")->type_name(what)->allow_extra_args(false);
}

void Flags::Switch(const std::string& name, bool& field, const std::string& help) {
  command_.add_flag(name, field, help);
}

void Flags::Toggle(const std::string& name, std::optional<bool>& field, const std::string& help) {
  command_.add_flag_function(
      absl::StrCat("--", name, ",!--no-", name), [&field](int64_t count) { field = count > 0; },
      help);
}

void Flags::Target(std::string& field) {
  command_.add_option("TARGET", field, "May be left out if the program has one");
}

void Flags::Operands(const std::string& name, std::vector<std::string>& field,
                     const std::string& help, bool is_required) {
  command_.add_option(name, field, help)->required(is_required);
}

// Numbers are read here, as CLI11 would take "-1" for a large unsigned one and "010" for 8.
void Flags::AddNumber(const std::string& name, uint64_t least, uint64_t most,
                      const std::string& help, const std::function<void(uint64_t)>& set) {
  Add(name, "N", help, [=](const std::string& text) {
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size() || value < least || value > most) {
      throw CLI::ValidationError(absl::StrCat(name, " takes a whole number from ", least, " to ",
                                              most, ", not ", Quote(text)));
    }
    set(value);
  });
}

void Flags::AddDuration(const std::string& name, const std::string& help,
                        const std::function<void(double)>& set) {
  Add(name, "N", help, [=](const std::string& text) {
    double seconds = 0;
    if (!absl::SimpleAtod(text, &seconds) || !std::isfinite(seconds) || seconds <= 0)
      throw CLI::ValidationError(name + " takes a number above 0, not " + Quote(text));
    set(seconds);
  });
}

void Flags::AddText(const std::string& name, const std::string& what, const std::string& help,
                    const std::function<void(const std::string&)>& set) {
  Add(name, what, help, [=](const std::string& text) {
    if (text.empty()) throw CLI::ValidationError(name + " needs a value");
    set(text);
  });
}

void Flags::Add(const std::string& name, const std::string& what, const std::string& help,
                const std::function<void(const std::string&)>& read) {
  command_.add_option_function<std::string>(name, read, help)
      ->type_name(what)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
}

absl::StatusOr<std::optional<std::string>> ParseFlags(const std::vector<std::string>& arguments,
                                                      const std::vector<CommandSummary>& commands,
                                                      const std::function<void(Flags&)>& declare) {
  CLI::App app("Crash-consistency testing for concurrent persistent data structures.",
               arguments[0]);
  app.footer("Exit status: 0 nothing found, 1 violation, 2 bad usage or input, 3 cut short.");
  app.set_version_flag("--version", VersionText());
  std::string named;
  for (const CommandSummary& command : commands) {
    Flags flags(*app.add_subcommand(command.name, command.summary));
    if (arguments.size() < 2 || arguments[1] != command.name) continue;
    named = command.name;
    declare(flags);
  }
  app.require_subcommand(0, 1);
  try {
    app.parse(std::vector(arguments.rbegin(), arguments.rend() - 1));
  } catch (const CLI::CallForHelp&) {
    return app.help();
  } catch (const CLI::CallForVersion& version) {
    return absl::StrCat(version.what(), "\n");
  } catch (const CLI::Error& error) {
    return BadInput(error.what(), "; see '", named, " --help'");
  }
  return std::nullopt;
}

}  // namespace crashline::fuzz
