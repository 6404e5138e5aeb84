#ifndef CRASHLINE_SHADOW_PM_POSIX_RESULT_H_
#define CRASHLINE_SHADOW_PM_POSIX_RESULT_H_

#include <cerrno>
#include <cstdint>

namespace crashline::posix {

// What an operation gives: a value, or else -1 and an errno.
struct Result {
  bool ok() const { return error == 0; }

  int64_t value = 0;
  int error = 0;
};

constexpr Result Success(int64_t value = 0) { return {value, 0}; }
constexpr Result Failure(int error) { return {-1, error}; }

// Keeps a question to the real system from changing the caller's errno.
class ErrnoKeeper {
 public:
  ErrnoKeeper() = default;
  ErrnoKeeper(const ErrnoKeeper&) = delete;
  ErrnoKeeper& operator=(const ErrnoKeeper&) = delete;
  ~ErrnoKeeper() { errno = kept_; }

 private:
  int kept_ = errno;
};

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_RESULT_H_
