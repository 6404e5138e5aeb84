// crashline-cc and crashline-c++: Clang, with the pass and the runtime added.

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "compiler_config.h"

namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;

[[noreturn]] void Fail(const std::string& message) {
  std::fprintf(stderr, "crashline: %s\n", message.c_str());
  std::exit(2);
}

void Append(Words& words, const Words& more) {
  words.insert(words.end(), more.begin(), more.end());
}

// The pass is a plugin, and loads only into the version that it was built for.
std::string MajorVersionOf(const std::string& clang) {
  if (clang == kDefaultClang && access(kDefaultClang, X_OK) == 0) return kDefaultClangVersion;
  setenv("CRASHLINE_CLANG", clang.c_str(), /*replace=*/1);
  FILE* pipe = popen("echo __clang_major__ | \"$CRASHLINE_CLANG\" -E -P -x c - 2>/dev/null", "r");
  std::array<char, 64> line = {};
  const bool has_answer = pipe != nullptr && std::fgets(line.data(), line.size(), pipe) != nullptr;
  if (pipe == nullptr || pclose(pipe) != 0 || !has_answer)
    Fail("cannot run the compiler '" + clang + "'; install it, or name another in CRASHLINE_CLANG");
  const int version = std::atoi(line.data());
  if (version == 0) Fail("the compiler '" + clang + "' is not Clang");
  return std::to_string(version);
}

std::string FindPass(const fs::path& libraries, const std::string& clang) {
  const std::string version = MajorVersionOf(clang);
  const fs::path pass = libraries / ("pass-" + version + ".so");
  if (fs::exists(pass)) return pass;
  std::string built;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(libraries, ignored)) {
    const std::string stem = entry.path().stem();
    if (stem.starts_with("pass-"))
      built += (built.empty() ? "" : ", ") + stem.substr(stem.find('-') + 1);
  }
  Fail("'" + clang + "' is Clang " + version + ", but this Crashline has its pass for Clang " +
       built + ". Name one of those in CRASHLINE_CLANG, or install llvm-" + version +
       "-dev and build Crashline with -DCRASHLINE_LLVM_VERSIONS=" + version);
}

// Clang searches /usr/include by itself. Naming it would put it before the C++
// library's headers, whose #include_next must find the C library's after them.
void AddHeaders(const fs::path& folder, Words& command) {
  std::error_code ignored;
  if (!fs::equivalent(folder, "/usr/include", ignored)) Append(command, {"-isystem", folder});
}

bool AsksForAddressSanitizer(std::string_view argument) {
  return argument.starts_with("-fsanitize=") && argument.find("address") != std::string_view::npos;
}

class Invocation {
 public:
  explicit Invocation(const Words& arguments) {
    for (const std::string& argument : arguments) Take(argument);
  }

  Words Command(const fs::path& prefix, bool is_cxx) const {
    const char* chosen = std::getenv("CRASHLINE_CLANG");
    const std::string clang = chosen != nullptr && *chosen != '\0' ? chosen : kDefaultClang;
    const fs::path libraries = prefix / "lib" / "crashline";
    Words command = {clang};
    if (is_cxx) command.emplace_back("--driver-mode=g++");
    if (!has_input_) return Append(command, arguments_), command;

    command.emplace_back("--start-no-unused-arguments");
    if (is_cxx && !has_dialect_) command.emplace_back("-std=gnu++20");
    AddHeaders(prefix / "include", command);
    AddHeaders(prefix / "include/crashline/internal/system", command);
    // Without cx16 a 16-byte atomic would be a call of a library with locks.
    Append(command, {"-fpass-plugin=" + FindPass(libraries, clang), "-DCRASHLINE_INSTRUMENTED=1",
                     "-mcx16", "-Wno-register", "--end-no-unused-arguments"});
    Append(command, arguments_);
    command.emplace_back("--start-no-unused-arguments");
    if (!has_debug_info_) command.emplace_back("-gline-tables-only");
    // Two stores that the optimizer makes into one would lose their lines.
    Append(command, {"-mllvm", "-sink-common-insts=false", "-mllvm", "-hoist-common-insts=false"});
    // A local must stay on its fiber's stack, where the runtime knows it.
    command.emplace_back("-fsanitize-address-use-after-return=never");
    if (links_) AddRuntime(libraries, command);
    command.emplace_back("--end-no-unused-arguments");
    return command;
  }

 private:
  void Take(std::string argument) {
    const std::string_view text = argument;
    if (text == "-shared") Fail("cannot build a shared library: link the target's code statically");
    if (text == "-c" || text == "-S" || text == "-E" || text == "-M" || text == "-MM" ||
        text == "-fsyntax-only" || text == "-r")
      links_ = false;
    if (!text.starts_with('-') || text == "-") has_input_ = true;
    if (text.starts_with("-std=") || text.starts_with("--std") || text == "-ansi" ||
        (text.starts_with("-x") && text != "-xc++"))
      has_dialect_ = true;
    if (text.starts_with("-g") && !text.starts_with("-gno") && !text.starts_with("-gcc"))
      has_debug_info_ = text != "-g0";
    // The pass must see the final code, and adds its own coverage.
    if (text.starts_with("-flto") || text.starts_with("-fsanitize-coverage") || text == "-pie" ||
        text == "-flegacy-pass-manager")
      return;
    if (text.starts_with("-fsanitize=") && !TakeSanitizers(argument)) return;
    arguments_.push_back(std::move(argument));
  }

  // Takes libFuzzer out of the list. Returns whether anything is left.
  bool TakeSanitizers(std::string& argument) {
    std::string kept;
    for (size_t start = argument.find('=') + 1, end = 0; end != std::string::npos;
         start = end + 1) {
      end = argument.find(',', start);
      const std::string name = argument.substr(start, end - start);
      if (name == "thread" || name == "memory")
        Fail("-fsanitize=" + name +
             " does not work on Crashline's fibers; address and undefined do");
      is_libfuzzer_ |= name == "fuzzer";
      if (!name.starts_with("fuzzer")) kept += (kept.empty() ? "" : ",") + name;
    }
    argument = "-fsanitize=" + kept;
    return !kept.empty();
  }

  void AddRuntime(const fs::path& libraries, Words& command) const {
    // At a fixed address, pointers to globals are the same in every run.
    Append(command,
           {"-x", "none", "-no-pie", "-pthread", "-Wl,--start-group",
            libraries / (is_libfuzzer_ ? "libcrashline_libfuzzer_main.a" : "libcrashline_main.a")});
    for (const char* layer : {"fuzz", "harness", "oracles", "shadow_pm"})
      command.push_back(libraries / (std::string("libcrashline_") + layer + ".a"));
    command.insert(command.end(), std::begin(kLinkArguments), std::end(kLinkArguments));
    Append(command, {"-Wl,--end-group", "-Wl,--as-needed", "-lpmem", "-lpmem2", "-latomic",
                     "-lstdc++", "-lm", "-ldl"});
    // See harness/runtime/libc/new_delete_strong.cc. A program's own operators still win.
    if (std::any_of(command.begin(), command.end(), AsksForAddressSanitizer))
      command.emplace_back("-Wl,-u,crashline_rt_strong_new_delete,-z,muldefs");
  }

  Words arguments_;
  bool has_input_ = false;
  bool has_dialect_ = false;
  bool has_debug_info_ = false;
  bool links_ = true;
  bool is_libfuzzer_ = false;
};

}  // namespace

int main(int argc, char** argv) {
  Words arguments(argv + 1, argv + argc);
  // As CMake's compiler launcher it is given the project's own compiler to drop.
  if (arguments.size() >= 2 && arguments[0] == "--instead-of")
    arguments.erase(arguments.begin(), arguments.begin() + 2);
  std::error_code error;
  const fs::path self = fs::read_symlink("/proc/self/exe", error);
  if (error) Fail("cannot find its own files: " + error.message());

  Words command =
      Invocation(arguments).Command(self.parent_path().parent_path(), CRASHLINE_IS_CXX != 0);
  std::vector<char*> pointers;
  for (std::string& word : command) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  execvp(pointers[0], pointers.data());
  Fail("cannot run the compiler '" + command[0] + "': " + std::strerror(errno));
}
