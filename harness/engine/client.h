#ifndef CRASHLINE_HARNESS_ENGINE_CLIENT_H_
#define CRASHLINE_HARNESS_ENGINE_CLIENT_H_

#include <cstdint>

#include "harness/engine/eras.h"

namespace crashline::harness {

// Makes `job`, which must outlive the run, the body of a thread.
template <typename Job>
void StartJob(Process& process, int thread, Job& job) {
  process.scheduler.Start(
      thread, [](void* own) { (*static_cast<Job*>(own))(); }, &job);
}

// Uses the target as a client would: it creates or recovers the structure, and makes calls, which
// go into the current era's history. All of it runs on fibers.
class Client {
 public:
  Client(const Settings& settings, Process& process, Eras& eras)
      : target_(settings.target->info()), process_(process), eras_(eras) {}

  void Create();
  void Recover();
  void Perform(const Call& call, uint32_t index);
  // Makes the running thread's calls of the current era.
  void Work();
  // The next threads must see all that this one stored. It is no fence.
  void PublishStores();

 private:
  void Construct();

  const internal::TargetInfo& target_;
  Process& process_;
  Eras& eras_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_CLIENT_H_
