// Stores look at the mount table, name their threads, ask for the current locale and sleep in
// select. None of that can outlive a crash or touch a file's contents, so this correct set must
// pass.
// run: fuzz --runs 500
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <locale.h>
#include <mntent.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <unistd.h>

#include <mutex>
#include <string>

namespace {

class Set {
 public:
  void Create() { Recover(); }

  void Recover() {
    if (FILE* const table = setmntent("/proc/mounts", "r")) {
      getmntent(table);
      endmntent(table);
    }
    prctl(PR_SET_NAME, "store");
    uselocale(nullptr);
    timeval pause = {0, 100};
    select(0, nullptr, nullptr, nullptr, &pause);
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    close(open(Name(key).c_str(), O_WRONLY | O_CREAT, 0600));
    sync();
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return access(Name(key).c_str(), F_OK) == 0;
  }

 private:
  static std::string Name(uint64_t key) { return "member-" + std::to_string(key); }

  std::mutex mutex_;
};

CRASHLINE_TARGET("harmless-calls-of-stores", Set, crashline::SetSpec,
                 crashline::Options().Storage("disk"));

}  // namespace
