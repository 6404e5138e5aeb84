#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_

namespace crashline::harness {

// The kernel remembers what it saw of the real disk, until this is called.
void ForgetRealDisk();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_
