// Finds out which calls a class offers, and wraps each in a plain function.

#ifndef CRASHLINE_INTERNAL_ADAPTER_H_
#define CRASHLINE_INTERNAL_ADAPTER_H_

#include <cstdint>
#include <iterator>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include "crashline/internal/target_info.h"
#include "crashline/internal/user_spec.h"

// NOLINTNEXTLINE(modernize-concat-nested-namespaces): C++11.
namespace crashline {
namespace internal {

template <typename Optional>
Result NumberOrNull(const Optional& found) {
  return found ? Result::Number(*found) : Result::Null();
}

template <typename Pair>
auto Report(const Pair& member, int /*preferred*/) -> decltype(member.second, std::true_type()) {
  crashline_rt_member(member.first, member.second);
  return {};
}

template <typename Key>
std::false_type Report(const Key& member, ...) {
  crashline_rt_member(member, 0);
  return {};
}

template <typename Range>
auto ReportAll(const Range& members) -> decltype(Report(*std::begin(members), 0)) {
  for (const auto& member : members) Report(member, 0);
  return {};
}

// An abstraction function gives a range, or the flat State of a user's specification.
template <typename Range>
auto ReportState(const Range& members, int /*preferred*/)
    -> decltype(static_cast<void>(std::begin(members))) {
  ReportAll(members);
}

template <typename State>
void ReportState(const State& state, int64_t /*fallback*/) {
  std::vector<uint64_t> words;
  StateWords<State>::Pack(state, &words);
  ReportAll(words);
}

// Declares `Name<T>::Function()`: null if `test` does not compile for the
// `target`, else a function with these parameters and this body.
#define CRASHLINE_INTERNAL_OFFER(Name, test, Returned, parameters, ...)  \
  template <typename T, typename = void>                                 \
  struct Name {                                                          \
    static Returned(*Function()) parameters { return nullptr; }          \
  };                                                                     \
  template <typename T>                                                  \
  struct Name<T, decltype(static_cast<void>(std::declval<T&>().test))> { \
    static Returned Run parameters { __VA_ARGS__; }                      \
    static Returned(*Function()) parameters { return &Run; }             \
  }

#define CRASHLINE_INTERNAL_OFFER_CALL(Name, test, ...)                                         \
  CRASHLINE_INTERNAL_OFFER(                                                                    \
      Name, test, Result, (void* object, uint32_t operation, uint64_t first, uint64_t second), \
      (void)operation;                                                                         \
      (void)first; (void)second; T& target = *static_cast<T*>(object); __VA_ARGS__)

// A result goes through this to tell a void expression from the others.
template <typename Function>
auto TruthOf(Function function) ->
    typename std::enable_if<std::is_void<decltype(function())>::value, Result>::type {
  function();
  return {};
}

template <typename Function>
auto TruthOf(Function function) ->
    typename std::enable_if<!std::is_void<decltype(function())>::value, Result>::type {
  return Result::Bool(static_cast<bool>(function()));
}

#define CRASHLINE_INTERNAL_TRUTH(expression) \
  return TruthOf([&target, first, second] { return (void)first, (void)second, target.expression; })

using Word = uint64_t;

CRASHLINE_INTERNAL_OFFER_CALL(InsertKey, Insert(Word()), CRASHLINE_INTERNAL_TRUTH(Insert(first)));
CRASHLINE_INTERNAL_OFFER_CALL(InsertPair, Insert(Word(), Word()),
                              CRASHLINE_INTERNAL_TRUTH(Insert(first, second)));
CRASHLINE_INTERNAL_OFFER_CALL(Put, Put(Word(), Word()),
                              CRASHLINE_INTERNAL_TRUTH(Put(first, second)));
CRASHLINE_INTERNAL_OFFER_CALL(Delete, Delete(Word()), CRASHLINE_INTERNAL_TRUTH(Delete(first)));
CRASHLINE_INTERNAL_OFFER_CALL(Contains, Contains(Word()),
                              return Result::Bool(static_cast<bool>(target.Contains(first))));
CRASHLINE_INTERNAL_OFFER_CALL(GetOptional, Get(Word()), return NumberOrNull(target.Get(first)));
CRASHLINE_INTERNAL_OFFER_CALL(GetInto, Get(Word(), std::declval<Word*>()), Word value = 0;
                              return target.Get(first, &value) ? Result::Number(value)
                                                               : Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(Enqueue, Enqueue(Word()), static_cast<void>(target.Enqueue(first));
                              return Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(DequeueOptional, Dequeue(), return NumberOrNull(target.Dequeue()));
CRASHLINE_INTERNAL_OFFER_CALL(DequeueInto, Dequeue(std::declval<Word*>()), Word value = 0;
                              return target.Dequeue(&value) ? Result::Number(value)
                                                            : Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(Invoke, Invoke(Call()),
                              const Call call = {operation, {first, second}};
                              return target.Invoke(call));

CRASHLINE_INTERNAL_OFFER(Invariant, Invariant(), bool, (void* object),
                         return static_cast<T*>(object)->Invariant());
CRASHLINE_INTERNAL_OFFER(Members, Members(), void, (void* object),
                         ReportAll(static_cast<T*>(object)->Members()));
CRASHLINE_INTERNAL_OFFER(VolatileState, VolatileState(), void, (void* object),
                         ReportState(static_cast<T*>(object)->VolatileState(), 0));
CRASHLINE_INTERNAL_OFFER(DurableState, DurableState(Pool()), void, (void* data, size_t size),
                         ReportState(T::DurableState(Pool(data, size, nullptr)), 0));

template <typename T>
auto MembersHaveValues(int /*preferred*/) -> decltype(ReportAll(std::declval<T&>().Members()));
template <typename T>
std::false_type MembersHaveValues(...);

// Create and Recover may do without the pool.
template <typename T>
struct Life {
  static void Construct(void* object) { ::new (object) T(); }
  static void Create(void* object, void* data, size_t size, Pool::Cursor* cursor) {
    CreateIn(static_cast<T*>(object), Pool(data, size, cursor), 0);
  }
  static void Recover(void* object, void* data, size_t size, Pool::Cursor* cursor) {
    RecoverFrom(static_cast<T*>(object), Pool(data, size, cursor), 0);
  }

  template <typename U>
  static auto CreateIn(U* target, Pool pool, int /*preferred*/) -> decltype(target->Create(pool)) {
    return target->Create(pool);
  }
  static void CreateIn(T* target, Pool /*pool*/, int64_t /*fallback*/) { target->Create(); }
  template <typename U>
  static auto RecoverFrom(U* target, Pool pool, int /*preferred*/)
      -> decltype(target->Recover(pool)) {
    return target->Recover(pool);
  }
  static void RecoverFrom(T* target, Pool /*pool*/, int64_t /*fallback*/) { target->Recover(); }
};

template <typename Function>
Function Either(Function first, Function second) {
  return first != nullptr ? first : second;
}

// The order of the calls is that of oracles/builtin_specs.h.
template <typename T>
void AddCalls(TargetInfo& info, SetSpec* /*spec*/) {
  info.spec_name = "set";
  info.calls[0] = InsertKey<T>::Function();
  info.calls[1] = Delete<T>::Function();
  info.calls[2] = Contains<T>::Function();
}

template <typename T>
void AddCalls(TargetInfo& info, MapSpec* /*spec*/) {
  info.spec_name = "map";
  info.calls[0] = InsertPair<T>::Function();
  info.calls[1] = Delete<T>::Function();
  info.calls[2] = Contains<T>::Function();
  info.calls[3] = Either(GetOptional<T>::Function(), GetInto<T>::Function());
  info.calls[4] = Put<T>::Function();
}

template <typename T>
void AddCalls(TargetInfo& info, OverwritingMapSpec* /*spec*/) {
  AddCalls<T>(info, static_cast<MapSpec*>(nullptr));
  info.calls[4] = info.calls[0];
  info.calls[0] = nullptr;
}

template <typename T>
void AddCalls(TargetInfo& info, QueueSpec* /*spec*/) {
  info.spec_name = "queue";
  info.calls[0] = Enqueue<T>::Function();
  info.calls[1] = Either(DequeueOptional<T>::Function(), DequeueInto<T>::Function());
}

template <typename T, typename Spec>
void AddCalls(TargetInfo& info, Spec* /*spec*/) {
  info.spec = UserSpec<Spec>::Info();
  for (auto& call : info.calls) call = Invoke<T>::Function();
}

template <typename T, typename Spec>
bool Register(const char* name, const char* spec_name, const char* module, const Options& options) {
  TargetInfo info = TargetInfo();
  info.name = name;
  info.module = module;
  info.spec_name = spec_name;
  info.options = options;
  info.object_size = sizeof(T);
  info.object_alignment = alignof(T);
  info.construct = &Life<T>::Construct;
  info.create = &Life<T>::Create;
  info.recover = &Life<T>::Recover;
  info.invariant = Invariant<T>::Function();
  info.members = Members<T>::Function();
  info.members_have_values = decltype(MembersHaveValues<T>(0))::value;
  info.volatile_state = VolatileState<T>::Function();
  info.durable_state = DurableState<T>::Function();
  AddCalls<T>(info, static_cast<Spec*>(nullptr));
  crashline_rt_register(&info);
  return true;
}

}  // namespace internal
}  // namespace crashline

#endif  // CRASHLINE_INTERNAL_ADAPTER_H_
