// An adapter may define a refused function itself. Crashline waits for its own workers with this
// one, and must still get the C library's.
// run: fuzz --runs 200 --jobs 2
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>
#include <string>

extern "C" [[gnu::noinline]] pid_t waitpid(pid_t process, int* /*status*/, int /*options*/) {
  return process + 1;
}

namespace {

// A global constructor's handlers must not run when Crashline forks a worker.
const int kAtFork = pthread_atfork(nullptr, nullptr, [] { std::abort(); });

class Set {
 public:
  void Create() { Recover(); }
  void Recover() {
    if (kAtFork != 0 || waitpid(getpid(), nullptr, 0) != getpid() + 1) std::abort();
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    close(open(std::to_string(key).c_str(), O_WRONLY | O_CREAT, 0600));
    sync();
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return access(std::to_string(key).c_str(), F_OK) == 0;
  }

 private:
  std::mutex mutex_;
};

CRASHLINE_TARGET("adapter-defines-refused-function", Set, crashline::SetSpec);

}  // namespace
