// Files and folders. Those that the target makes must outlive a crash, and
// nothing real may change.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "slots.h"

namespace {

namespace fs = std::filesystem;

void Require(bool holds) {
  if (!holds) std::abort();
}

// It formats the pool on the start that makes the folder.
template <bool kBroken>
struct OwnFolder : Plainly {
  static void Start(Slot* slots, bool /*is_recovery*/) {
    const bool is_new = mkdir("store", 0700) == 0;
    struct stat description = {};
    Require(stat("store", &description) == 0 && S_ISDIR(description.st_mode));
    if (is_new == kBroken) return;
    std::fill_n(slots, 8, Slot());
  }
};
TWINS("pool/own-folder", OwnFolder);

// It formats the pool unless it finds its file. The bug removes that at every start.
template <bool kBroken>
struct StdFilesystem : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    const fs::path file = "store/sets/pool";
    Require(fs::create_directories(file.parent_path()) != is_recovery && fs::is_directory("store"));
    if (kBroken) fs::remove(file);
    std::error_code error = std::make_error_code(std::errc::io_error);
    if (fs::is_regular_file(file, error)) return Require(!error && fs::file_size(file) == 4096);
    close(creat(file.c_str(), 0600));
    fs::resize_file(file, 4096);
    std::fill_n(slots, 8, Slot());
  }
};
TWINS("pool/std-filesystem", StdFilesystem);

// It formats the pool if its file is empty. The bug never makes it grow.
template <bool kBroken>
struct LockedFile : Plainly {
  static void Start(Slot* slots, bool /*is_recovery*/) {
    const int file = open("pool", O_CREAT | O_RDWR, 0600);
    Require(flock(file, LOCK_EX | LOCK_NB) == 0 && fcntl(file, F_SETFD, FD_CLOEXEC) == 0);
    if (lseek(dup(file), 0, SEEK_END) != 0) return;
    if (!kBroken) Require(fallocate(file, 0, 0, 4096) == 0);
    std::fill_n(slots, 8, Slot());
  }
};
TWINS("pool/locked-file", LockedFile);

// These expect a real file `precious` that holds "kept".
#define ON_DISK(Type, name, ...)                                              \
  struct Type : Plainly {                                                     \
    static void Start(Slot* /*slots*/, bool /*is_recovery*/) { __VA_ARGS__; } \
  };                                                                          \
  SLOTS_TARGET("disk/" name, Type)

template <typename Stream>
void ExpectKept(Stream stream) {
  std::string word;
  stream >> word;
  Require(word == "kept");
}

void ReadWithStdio() {
  FILE* file = std::fopen("precious", "r");
  Require(std::fgetc(file) == 'k' && lseek(fileno(file), 0, SEEK_END) == 4);
  std::fclose(file);
}

void LogWithStdio() {
  FILE* file = std::fopen("precious", "w");
  Require(file != nullptr && std::fwrite("lost", 1, 4, file) == 4 && std::fclose(file) == 0);
}

void LogAfterOpening() {
  std::ofstream log;
  log.open(std::string("log"), std::ios::app);
  Require(log.is_open() && (log << "lost" << std::endl).good());
}

ON_DISK(ReadsStdio, "read-stdio", ReadWithStdio());
ON_DISK(ReadsIfstream, "read-ifstream", ExpectKept(std::ifstream("precious")));
ON_DISK(ReadsFstream, "read-fstream", ExpectKept(std::fstream("precious", std::ios::in)));
ON_DISK(LogsStdio, "log-stdio", LogWithStdio());
ON_DISK(LogsOfstream, "log-ofstream", Require((std::ofstream("precious") << "lost").good()));
ON_DISK(LogsAfterOpening, "log-after-opening", LogAfterOpening());
ON_DISK(Asks, "questions",
        Require(fs::file_size("precious") == 4 && !fs::exists("absent") &&
                fs::canonical("precious") == fs::current_path() / "precious" &&
                fcntl(STDERR_FILENO, F_GETFL) >= 0));
ON_DISK(Clears, "clear", Require(!fs::remove("absent") && fs::remove_all("absent") == 0));

}  // namespace
