// Harmless questions about the machine, /proc, and calls by number.

#include <fcntl.h>
#include <mntent.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <chrono>
#include <clocale>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

#include "scene.h"

// Only compiled code calls this.
extern "C" int __cxa_thread_atexit_impl(void (*)(void*), void*, void*) noexcept;
extern "C" void* __dso_handle;

namespace {

SCENE(ProcessSettings) {
  char name[16] = {};
  SHOW(prctl(PR_SET_NAME, "more than sixteen letters"));
  SHOW(prctl(PR_GET_NAME, name), name);
  SHOW(setpriority(PRIO_PROCESS, 0, 30));
  SHOW(getpriority(PRIO_PROCESS, 0));
  SHOW(syscall(SYS_getpriority, PRIO_PROCESS, 0));
  SHOW(nice(1));
  SHOW(setpriority(77, 0, 0));
  SHOW(kill(getpid(), 0));
  SHOW(kill(1 << 30, 0));
  SHOW(kill(getpid(), -1));

  SHOW(uselocale(nullptr) == LC_GLOBAL_LOCALE);
  locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
  SHOW(uselocale(plain) == LC_GLOBAL_LOCALE);
  SHOW(uselocale(LC_GLOBAL_LOCALE) == plain);

  std::thread([] {
    __cxa_thread_atexit_impl([](void* /*object*/) { SHOW("the thread ends"); }, nullptr,
                             &__dso_handle);
  }).join();
}

SCENE(FactsOfMachine) {
  struct sysinfo facts = {};
  SHOW(sysinfo(&facts), facts.totalram != 0 && facts.freeram <= facts.totalram);
  SHOW(get_avphys_pages() > 0);
  double loads[4];
  SHOW(getloadavg(loads, 4));
  auto* page = static_cast<char*>(
      mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  page[0] = 1;
  unsigned char is_in_memory = 0;
  SHOW(mincore(page, 1, &is_in_memory), is_in_memory & 1);
  SHOW(mincore(page + 1, 1, &is_in_memory));
  SHOW(mincore(nullptr, 1, &is_in_memory));
}

SCENE(SleepsInSelectAndPoll) {
  const auto start = std::chrono::steady_clock::now();
  fd_set none = {};
  timeval time = {0, 1000};
  const timespec span = {0, 1'000'000};
  pollfd unused = {-1, POLLIN, POLLIN};
  SHOW(select(4, &none, nullptr, nullptr, &time));
  SHOW(time.tv_usec);
  SHOW(pselect(0, nullptr, nullptr, nullptr, &span, nullptr));
  SHOW(poll(&unused, 1, 1), unused.revents);
  SHOW(ppoll(nullptr, 0, &span, nullptr));
  SHOW(std::chrono::steady_clock::now() - start >= std::chrono::milliseconds(4));
  SHOW(select(-1, nullptr, nullptr, nullptr, &time));
}

SCENE(MountTable) {
  std::ofstream("table") << "# none\n\n/dev/a  /one\text4 rw,dax 1 2\nb /two tmpfs ro\n";
  FILE* table = setmntent("table", "r");
  const mntent* first = getmntent(table);
  SHOW(first->mnt_dir);
  SHOW(first->mnt_passno);
  SHOW(hasmntopt(first, "dax"));
  mntent second = {};
  char line[64];
  SHOW(getmntent_r(table, &second, line, sizeof(line))->mnt_opts);
  SHOW(getmntent(table) == nullptr);
  SHOW(endmntent(table));
  SHOW(setmntent("absent", "r") == nullptr);
  unlink("table");

  table = setmntent("/proc/mounts", "r");
  bool has_root = false;
  while (const mntent* each = getmntent(table)) has_root |= std::strcmp(each->mnt_dir, "/") == 0;
  SHOW(endmntent(table), has_root);
}

SCENE(LinksToDescriptors) {
  namespace fs = std::filesystem;
  const int file = open("first", O_CREAT | O_RDWR, 0600);
  const std::string link = "/proc/self/fd/" + std::to_string(file);
  SHOW(fs::read_symlink(link) == fs::current_path() / "first");
  rename("first", "second");
  const std::string name = fs::canonical(link).filename();
  SHOW(name);
  SHOW(access(("/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(file)).c_str(), F_OK));
  unlink("second");
  SHOW(fs::read_symlink(link).filename().string());
  const int again = open(link.c_str(), O_WRONLY);
  SHOW(write(again, "abc", 3));
  SHOW(lseek(file, 0, SEEK_END));
  close(file);
  SHOW(access(link.c_str(), F_OK));
  close(again);
}

SCENE(FileCallsByNumber) {
  const int64_t file = syscall(SYS_openat, AT_FDCWD, "numbered", O_CREAT | O_RDWR, 0600);
  SHOW(syscall(SYS_pwrite64, file, "abcd", 4, 2));
  SHOW(syscall(SYS_fdatasync, file));
  SHOW(syscall(SYS_lseek, file, int64_t{5} << 30, SEEK_SET));
  SHOW(syscall(SYS_fadvise64, file, 0, 0, 77));
  SHOW(syscall(SYS_renameat2, AT_FDCWD, "numbered", AT_FDCWD, "renamed", RENAME_NOREPLACE));
  SHOW(syscall(SYS_faccessat, AT_FDCWD, "numbered", F_OK));
  struct stat status = {};
  SHOW(syscall(SYS_fstat, file, &status), status.st_size);
  SHOW(syscall(SYS_close, file));
  SHOW(syscall(SYS_close, file));
  SHOW(syscall(SYS_unlink, "renamed"));
}

}  // namespace
