#include "harness/engine/annotations.h"

#include <algorithm>

#include "crashline/pathway.h"

namespace crashline::harness {

using internal::Mark;
using oracle::kNoTime;
using oracle::Time;

void AnnotationRecorder::Start() {
  is_listening_ = true;
  now_ = 0;
  moments_.assign(1, 0);
  threads_ = {};
  calls_.clear();
  identities_.clear();
  marked_.clear();
  claims_.clear();
  visible_at_.clear();
  changes_.clear();
  order_hash_ = hash_ = 0;
}

void AnnotationRecorder::OnEvent(const Event& event) {
  if (!is_listening_) return;
  ++now_;
  // A return is told just before it counts.
  moments_.push_back(chain_.eras().record().end().number() +
                     static_cast<int>(event.kind == Event::Kind::kReturn));
  ThreadState& thread = threads_[event.thread];
  switch (event.kind) {
    case Event::Kind::kInvoke:
      identities_.push_back(
          Mix(thread.call == kNoCall ? event.thread : identities_[thread.call], 1));
      thread = {.call = calls_.size()};
      calls_.push_back({.call = event.call, .invoked = now_, .result = {}, .promised = {}});
      return Stamp(0, identities_.back());
    case Event::Kind::kReturn:
      calls_[thread.call].returned = now_;
      calls_[thread.call].result = event.result;
      return Stamp(1, identities_[thread.call]);
    case Event::Kind::kLoad:
    case Event::Kind::kLocked:
      thread.last = {.time = now_};
      return;
    case Event::Kind::kStore:
      // A wide store takes effect with its last piece.
      thread.last = {.serial = event.serial};
      return;
    case Event::Kind::kVisible:
      return OnVisible(event);
    case Event::Kind::kMark:
      return OnMark(event);
    default:
      return;
  }
}

void AnnotationRecorder::OnVisible(const Event& event) {
  visible_at_.resize(std::max<size_t>(visible_at_.size(), event.serial + 1), kNoTime);
  visible_at_[event.serial] = now_;
  if (event.before != event.value && !kStacks.Contains(event.address)) {
    changes_.push_back({now_,
                        {.address = event.address,
                         .before = event.before,
                         .after = event.value,
                         .size = static_cast<uint8_t>(event.size)}});
  }
  for (const Point& point : marked_) {
    if (event.serial != 0 && point.access.serial == event.serial)
      order_hash_ = Mix(order_hash_, identities_[point.call]);
  }
}

void AnnotationRecorder::OnMark(const Event& event) {
  ThreadState& thread = threads_[event.thread];
  const auto mark = static_cast<Mark>(event.size);
  if (mark == Mark::kArgumentsFollow) {
    thread.meant = thread.last;
    return;
  }
  thread.last = thread.meant;
  size_t index = thread.call;
  if (mark == Mark::kClaim && index != kNoCall) claims_[event.address] = index;
  // Nobody has claimed a ticket from an earlier era, whose call is over.
  if (event.address != 0)
    index = claims_.contains(event.address) ? claims_[event.address] : kNoCall;
  if (index == kNoCall) return;

  oracle::AnnotatedCall& call = calls_[index];
  if (event.result.kind() != Result::Kind::kUnknown) call.promised = event.result;
  if (mark == Mark::kHindsight) call.in_hindsight = true;
  if (mark == Mark::kMayLinearize) thread.candidate = thread.last;
  if (mark == Mark::kLinearizes || mark == Mark::kLinearized) {
    ++call.linearization_points;
    call.linearization_known = now_;
  }
  if (mark <= Mark::kPersists)
    marked_.push_back({index, mark == Mark::kLinearized ? thread.candidate : thread.last,
                       mark == Mark::kPersists});
  Stamp(2 + event.size, identities_[index]);
  if (mark == Mark::kLinearizes) order_hash_ = Mix(order_hash_, identities_[index]);
}

void AnnotationRecorder::Finish(oracle::Execution& execution) {
  is_listening_ = false;
  points_.assign(calls_.size(), {});
  for (const Point& point : marked_) Resolve(point);
  execution.calls = calls_;
}

void AnnotationRecorder::Resolve(const Point& point) {
  oracle::AnnotatedCall& call = calls_[point.call];
  const uint32_t serial = point.access.serial;
  const Time time = serial == 0                   ? point.access.time
                    : serial < visible_at_.size() ? visible_at_[serial]
                                                  : kNoTime;
  if (!point.is_persistency) {
    // A mark with no access before it names no point.
    if (serial == 0 && time == kNoTime) --call.linearization_points;
    call.linearized = time;
    return;
  }
  // Of several stores, the first that changed the pool counts. Only such a one is in the log.
  if (serial == 0 || time == kNoTime ||
      (call.persistency_point && call.persistency_point->time < time))
    return;
  const EraRecord& era = chain_.eras().record();
  const auto& events = era.log().events();
  const auto store = std::find_if(events.begin(), events.end(), [&](const auto& event) {
    return !event.is_write_back &&
           era.log().store(event.prefix.cell, event.prefix.length - 1).serial == serial;
  });
  if (store == events.end()) return;
  const auto index_of = [&era](shadow::Prefix prefix) {
    return era.log().cells()[prefix.cell].stores[prefix.length - 1];
  };
  const uint32_t deadline = era.log().DeadlineOf(index_of(store->prefix));
  const auto settling = std::find_if(store, events.end(), [&](const auto& event) {
    if (!event.is_write_back) return index_of(event.prefix) >= deadline;
    return event.prefix.cell == store->prefix.cell && event.prefix.length >= store->prefix.length;
  });
  Time settled = kNoTime;
  if (settling != events.end()) {
    const auto position = static_cast<uint32_t>(settling - events.begin());
    const auto is_earlier = [position](const EraRecord::Entry& entry) {
      return entry.log_events <= position;
    };
    // It lies between that step and the one before.
    settled = TimeOf({position, static_cast<uint32_t>(std::count_if(
                                    era.history().begin(), era.history().end(), is_earlier))}) -
              1;
  }
  call.persistency_point = {time, store->prefix.cell, settled};
  points_[point.call] = {store->prefix.cell, store->prefix.length};
}

Time AnnotationRecorder::TimeOf(Moment moment) const {
  return std::upper_bound(moments_.begin(), moments_.end(), moment.number()) - moments_.begin();
}

}  // namespace crashline::harness

extern "C" __attribute__((nothrow)) void crashline_rt_mark(crashline::internal::Mark mark,
                                                           const volatile void* ticket,
                                                           crashline::Result result) {
  using crashline::harness::Process;
  Process* process = Process::current();
  if (process == nullptr || !process->is_observed()) return;
  process->Notify({.kind = crashline::harness::Event::Kind::kMark,
                   .size = static_cast<uint32_t>(mark),
                   .place = process->threads.running().place,
                   .address = reinterpret_cast<uintptr_t>(ticket),
                   .result = result});
}
