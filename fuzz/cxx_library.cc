#include "cxx_library.h"

#include <elf.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string_view>

namespace crashline::fuzz {
namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;

// They choose the C++ library, stand between it and the program, or hide the rest of the link.
constexpr std::string_view kDoubtfulFlags[] = {
    "-static",   "--static",    "-stdlib",  "--stdlib", "-nostd",    "-nodefault",
    "-rdynamic", "-fsanitize=", "--gcc",    "-gcc",     "--sysroot", "--config",
    "-B",        "-T",          "-Xlinker", "@"};
// Others may add a library, or change which symbols the program exports.
constexpr std::string_view kHarmlessLinkerFlags[] = {"-rpath",
                                                     "-z",
                                                     "-O",
                                                     "--as-needed",
                                                     "--no-as-needed",
                                                     "--build-id",
                                                     "--gc-sections",
                                                     "--start-group",
                                                     "--end-group",
                                                     "--whole-archive",
                                                     "--no-whole-archive"};
constexpr std::string_view kLibrariesInC[] = {
    "atomic", "c", "dl", "gcc", "gcc_s", "m", "numa", "pmem", "pmem2", "pmemobj", "pthread", "rt"};

template <typename Prefixes>
bool StartsWithAny(std::string_view word, const Prefixes& prefixes) {
  return std::ranges::any_of(prefixes, [word](auto prefix) { return word.starts_with(prefix); });
}

// Of a source, an object or an archive, or of a word that names no file.
bool LoadsNoLibrary(const fs::path& input) {
  std::error_code ignored;
  if (!fs::is_regular_file(input, ignored)) return true;
  std::ostringstream contents;
  contents << std::ifstream(input, std::ios::binary).rdbuf();
  const std::string bytes = std::move(contents).str();
  Elf64_Ehdr header = {};
  std::memcpy(&header, bytes.data(), std::min(sizeof(header), bytes.size()));
  // A file named .so may also be a linker script.
  const bool is_shared =
      input.extension() == ".so" || (bytes.starts_with(ELFMAG) && header.e_type == ET_DYN);
  return !is_shared && bytes.find("dlopen") == std::string::npos &&
         bytes.find("dlmopen") == std::string::npos;
}

// Of the library that -l`name` finds.
bool NeedsNoSharedCxx(const std::string& name, const Words& folders) {
  if (std::ranges::count(kLibrariesInC, name) != 0) return true;
  for (const fs::path folder : folders) {
    for (const char* extension : {".so", ".a"}) {
      std::error_code ignored;
      const fs::path file = folder / ("lib" + name + extension);
      if (fs::exists(file, ignored)) return LoadsNoLibrary(file);
    }
  }
  return false;
}

bool AreHarmless(const std::string& linker_flags) {
  std::istringstream words(linker_flags);
  for (std::string word; std::getline(words, word, ',');) {
    if (word.starts_with('-') || word.starts_with('@') ? !StartsWithAny(word, kHarmlessLinkerFlags)
                                                       : !LoadsNoLibrary(word))
      return false;
  }
  return true;
}

}  // namespace

bool AllowsStaticCxxLibrary(const Words& arguments) {
  Words folders;
  Words libraries;
  for (size_t index = 0; index < arguments.size(); ++index) {
    std::string word = arguments[index];
    if ((word == "-o" || word == "-L" || word == "-l") && index + 1 < arguments.size())
      word += arguments[++index];
    if (word == "-" || StartsWithAny(word, kDoubtfulFlags)) return false;
    if (word.starts_with("-Wl,") && !AreHarmless(word.substr(4))) return false;
    if (!word.starts_with('-') && !LoadsNoLibrary(word)) return false;
    if (word.starts_with("-L")) folders.push_back(word.substr(2));
    if (word.starts_with("-l")) libraries.push_back(word.substr(2));
  }
  return std::ranges::all_of(
      libraries, [&](const std::string& name) { return NeedsNoSharedCxx(name, folders); });
}

}  // namespace crashline::fuzz
