// Finds out which calls a class offers, and wraps each in a plain function.

#ifndef CRASHLINE_INTERNAL_ADAPTER_H_
#define CRASHLINE_INTERNAL_ADAPTER_H_

#include <cstdint>
#include <iterator>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include "crashline/internal/forms.h"
#include "crashline/internal/target_info.h"
#include "crashline/internal/user_spec.h"

// NOLINTNEXTLINE(modernize-concat-nested-namespaces): C++11.
namespace crashline {
namespace internal {

template <typename T, typename Pair>
auto Report(const Pair& member, int /*preferred*/) -> decltype(member.second, std::true_type()) {
  crashline_rt_member(Keys<T>::Read(member.first, 0), Values<T>::Read(member.second, 0));
  return {};
}

template <typename T, typename Key>
std::false_type Report(const Key& member, ...) {
  crashline_rt_member(Keys<T>::Read(member, 0), 0);
  return {};
}

template <typename T, typename Range>
auto ReportAll(const Range& members) -> decltype(Report<T>(*std::begin(members), 0)) {
  for (const auto& member : members) Report<T>(member, 0);
  return {};
}

// An abstraction function gives a range, or the flat State of a user's specification.
template <typename T, typename Range>
auto ReportState(const Range& members, int /*preferred*/)
    -> decltype(static_cast<void>(std::begin(members))) {
  ReportAll<T>(members);
}

template <typename T, typename State>
void ReportState(const State& state, int64_t /*fallback*/) {
  std::vector<uint64_t> words;
  StateWords<State>::Pack(state, &words);
  ReportAll<T>(words);
}

// Declares `Name<T>::Function()`: null if `test` does not compile for the `target`, else a
// function with these parameters and this body. K and V are the forms of keys and values.
#define CRASHLINE_INTERNAL_OFFER(Name, test, Returned, parameters, ...)          \
  template <typename T, typename K, typename V, typename>                        \
  struct Name##In : std::false_type {                                            \
    static Returned(*Function()) parameters { return nullptr; }                  \
  };                                                                             \
  template <typename T, typename K, typename V>                                  \
  struct Name##In<T, K, V, decltype(static_cast<void>(std::declval<T&>().test))> \
      : std::true_type {                                                         \
    static Returned Run parameters { __VA_ARGS__; }                              \
    static Returned(*Function()) parameters { return &Run; }                     \
  };                                                                             \
  template <typename T>                                                          \
  using Name = Offered<Name##In, T>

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

#define CRASHLINE_INTERNAL_AS(Form, number) Form::Pass(Form::Hold(number))
#define CRASHLINE_INTERNAL_KEY CRASHLINE_INTERNAL_AS(K, Word())
#define CRASHLINE_INTERNAL_VALUE CRASHLINE_INTERNAL_AS(V, Word())
#define CRASHLINE_INTERNAL_ROOM std::declval<decltype(V::Room())*>()

CRASHLINE_INTERNAL_OFFER_CALL(InsertKey, Insert(CRASHLINE_INTERNAL_KEY),
                              CRASHLINE_INTERNAL_TRUTH(Insert(CRASHLINE_INTERNAL_AS(K, first))));
CRASHLINE_INTERNAL_OFFER_CALL(InsertPair, Insert(CRASHLINE_INTERNAL_KEY, CRASHLINE_INTERNAL_VALUE),
                              CRASHLINE_INTERNAL_TRUTH(Insert(CRASHLINE_INTERNAL_AS(K, first),
                                                              CRASHLINE_INTERNAL_AS(V, second))));
CRASHLINE_INTERNAL_OFFER_CALL(Put, Put(CRASHLINE_INTERNAL_KEY, CRASHLINE_INTERNAL_VALUE),
                              CRASHLINE_INTERNAL_TRUTH(Put(CRASHLINE_INTERNAL_AS(K, first),
                                                           CRASHLINE_INTERNAL_AS(V, second))));
CRASHLINE_INTERNAL_OFFER_CALL(Delete, Delete(CRASHLINE_INTERNAL_KEY),
                              CRASHLINE_INTERNAL_TRUTH(Delete(CRASHLINE_INTERNAL_AS(K, first))));
CRASHLINE_INTERNAL_OFFER_CALL(
    Contains, Contains(CRASHLINE_INTERNAL_KEY),
    return Result::Bool(static_cast<bool>(target.Contains(CRASHLINE_INTERNAL_AS(K, first)))));
CRASHLINE_INTERNAL_OFFER_CALL(GetOptional, Get(CRASHLINE_INTERNAL_KEY),
                              return ValueFound<T>(target.Get(CRASHLINE_INTERNAL_AS(K, first)),
                                                   static_cast<K*>(nullptr)));
CRASHLINE_INTERNAL_OFFER_CALL(GetInto, Get(CRASHLINE_INTERNAL_KEY, CRASHLINE_INTERNAL_ROOM),
                              auto value = V::Room();
                              return target.Get(CRASHLINE_INTERNAL_AS(K, first), &value)
                                         ? Result::Number(Values<T>::Read(value, 0))
                                         : Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(Enqueue, Enqueue(CRASHLINE_INTERNAL_VALUE),
                              static_cast<void>(target.Enqueue(CRASHLINE_INTERNAL_AS(V, first)));
                              return Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(DequeueOptional, Dequeue(),
                              return Values<T>::Found(target.Dequeue(), 0));
CRASHLINE_INTERNAL_OFFER_CALL(DequeueInto, Dequeue(CRASHLINE_INTERNAL_ROOM), auto value = V::Room();
                              return target.Dequeue(&value)
                                         ? Result::Number(Values<T>::Read(value, 0))
                                         : Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(Sync, Sync(), static_cast<void>(target.Sync());
                              return Result::Null());
CRASHLINE_INTERNAL_OFFER_CALL(Invoke, Invoke(Call()),
                              const Call call = {operation, {first, second}};
                              return target.Invoke(call));

CRASHLINE_INTERNAL_OFFER(Invariant, Invariant(), bool, (void* object),
                         return static_cast<T*>(object)->Invariant());
CRASHLINE_INTERNAL_OFFER(Members, Members(), void, (void* object),
                         ReportAll<T>(static_cast<T*>(object)->Members()));
CRASHLINE_INTERNAL_OFFER(VolatileState, VolatileState(), void, (void* object),
                         ReportState<T>(static_cast<T*>(object)->VolatileState(), 0));
CRASHLINE_INTERNAL_OFFER(DurableState, DurableState(Pool()), void, (void* data, size_t size),
                         ReportState<T>(T::DurableState(Pool(data, size, nullptr)), 0));

template <typename T>
auto MembersHaveValues(int /*preferred*/) -> decltype(ReportAll<T>(std::declval<T&>().Members()));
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

// The order of the calls is that of oracles/specs/builtin_specs.h.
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

template <typename T>
void AddCalls(TargetInfo& info, SyncedQueueSpec* /*spec*/) {
  AddCalls<T>(info, static_cast<QueueSpec*>(nullptr));
  info.spec_name = "synced-queue";
  info.calls[2] = Sync<T>::Function();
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
