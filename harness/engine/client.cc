#include "harness/engine/client.h"

#include <algorithm>
#include <cerrno>

#include "harness/process/calls.h"
#include "harness/runtime/stand_ins.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

void Client::Construct() {
  BeginProcessInLibraries();
  process_.target.object =
      AllocateVolatile(target_.object_size, std::max(target_.object_alignment, kLineBytes));
  target_.construct(process_.target.object);
}

void Client::Create() {
  Construct();
  target_.create(process_.target.object, reinterpret_cast<void*>(kPool.begin),
                 process_.options.pool_size, nullptr);
  process_.inserter.Return(Point::kCreate);
}

void Client::Recover() {
  Construct();
  target_.recover(process_.target.object, reinterpret_cast<void*>(kPool.begin),
                  process_.options.pool_size, nullptr);
  process_.inserter.Return(Point::kRecover);
  PublishStores();
}

void Client::PublishStores() {
  process_.foreign.LeaveIfRunning();
  process_.memory.ReleaseHeld();
  if ((process_.memory.buffered_threads() & Bit(kMainThread)) == 0) return;
  process_.scheduler.Await(Step::Kind::kFence, nullptr);
  process_.memory.DrainAll(kMainThread);
}

void Client::Work() {
  const std::vector<Call>& calls = eras_.current().workload[process_.threads.running_id()];
  for (uint32_t index = 0; index < calls.size(); ++index) {
    // Between calls the thread remembers nothing but errno, so it is like one that has made none.
    uint64_t& hash = process_.threads.running().hash;
    hash = errno;
    if (index > 0) process_.scheduler.Await(Step::Kind::kStart, nullptr);
    hash = Mix(~hash) + HashOf(calls[index]);
    Perform(calls[index], index);
  }
}

void Client::Perform(const Call& call, uint32_t index) {
  EraRecord& record = eras_.current().record;
  const auto thread = static_cast<uint32_t>(process_.threads.running_id());
  record.Add({oracle::HistoryEvent::Kind::kInvoke, thread, call, {}}, index);
  BeginCall(process_, call);
  const Result result = target_.calls[call.operation](process_.target.object, call.operation,
                                                      call.args[0], call.args[1]);
  EndCall(process_, call, result);
  record.Add({oracle::HistoryEvent::Kind::kReturn, thread, call, result}, index);
}

}  // namespace crashline::harness
