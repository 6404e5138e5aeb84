// Decides what runs when a target calls out of its module.

#include <dlfcn.h>

#include <algorithm>
#include <cerrno>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/bounded_call.h"
#include "harness/runtime/callback.h"
#include "harness/runtime/host.h"
#include "harness/runtime/rules.h"
#include "harness/runtime/stand_ins.h"
#include "harness/runtime/support.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

// A function that the target defines under a name that Crashline needs from the C library; see
// SetReplacementsAside in the pass.
struct CrashlineReplacement {
  void* function;
  const char* name;
};

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the linker's names.
extern "C" [[gnu::weak]] CrashlineReplacement __start_crashline_replacements[];
extern "C" [[gnu::weak]] CrashlineReplacement __stop_crashline_replacements[];
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace crashline::harness {
namespace {

struct Callee {
  // Of kBounded, a BoundedCall; of kRefused, a string that says why.
  void* function;
  CalleeKind kind;
};

// The first answer that is not null.
template <typename Answer, typename Pointer>
Answer AskLibraries(Answer (*Library::*question)(Pointer), void* function) {
  for (const Library& library : AllLibraries()) {
    if (library.*question == nullptr) continue;
    if (Answer answer = (library.*question)(function)) return answer;
  }
  return nullptr;
}

Callee ResolveInstrumented(void* function) {
  const bool is_helper =
      std::any_of(AllPlaces().begin(), AllPlaces().end(), [function](const Place& place) {
        return place.kind == PlaceKind::kHelperEntry && place.callee == function;
      });
  return {function, is_helper ? CalleeKind::kHelper : CalleeKind::kInstrumented};
}

Callee ResolveByName(void* function, const char* name) {
  // This comes before anything allocates, since it refuses a target's own operator new.
  const auto& stand_ins = StandInsByName();
  if (AskLibraries(&Library::name_of_stub, function) != nullptr) function = dlsym(RTLD_NEXT, name);
  if (IsInstrumented(function)) return ResolveInstrumented(function);
  for (const CrashlineReplacement& replacement :
       Between(__start_crashline_replacements, __stop_crashline_replacements)) {
    if (absl::string_view(replacement.name) == name)
      return ResolveInstrumented(replacement.function);
  }
  if (const auto stand_in = stand_ins.find(name); stand_in != stand_ins.end())
    return {stand_in->second.function, stand_in->second.kind};
  const Rule* rule = RuleForCall(function, name);
  // Code of the user's that was built without Crashline.
  if (rule == nullptr) return {function, CalleeKind::kForeign};
  if (const auto stand_in = stand_ins.find(PublicName(name)); stand_in != stand_ins.end())
    return {stand_in->second.function, stand_in->second.kind};
  if (rule->kind == CalleeKind::kBounded)
    function = new BoundedCall(BoundedCall::Parse(rule->detail, function).value());
  if (rule->kind == CalleeKind::kRefused)
    function =
        new std::string(absl::StrCat("a call of ", Demangle(name), ", which ", rule->detail));
  return {function, rule->kind};
}

Callee ResolveUnnamed(void* function) {
  if (IsInstrumented(function)) return ResolveInstrumented(function);
  if (const char* name = AskLibraries(&Library::name_of_stub, function))
    return ResolveByName(function, name);
  if (void* stand_in = AskLibraries(&Library::stand_in_of_unnamed, function))
    return {stand_in, CalleeKind::kStandIn};
  for (const auto& [name, stand_in] : StandInsByName()) {
    if (function == stand_in.function) return {stand_in.function, stand_in.kind};
    if (function != nullptr && function == dlsym(RTLD_DEFAULT, stand_in.name))
      return ResolveByName(function, stand_in.name);
  }
  Dl_info symbol = {};
  return dladdr(function, &symbol) != 0 && symbol.dli_saddr == function &&
                 symbol.dli_sname != nullptr
             ? ResolveByName(function, symbol.dli_sname)
             : Callee{function, CalleeKind::kForeign};
}

Callee ResolveByAddress(void* function) {
  static auto* const kKnown = new absl::flat_hash_map<void*, Callee>;
  if (const auto known = kKnown->find(function); known != kKnown->end()) return known->second;
  const int error = errno;
  const Callee callee = (*kKnown)[function] = ResolveUnnamed(function);
  errno = error;
  return callee;
}

Callee ResolveDirect(void* function, Place& place) {
  // Native threads may race here, but all store the like.
  if (__atomic_load_n(&place.callee_kind, __ATOMIC_ACQUIRE) == 0) {
    const int error = errno;
    const Callee callee = ResolveByName(function, place.name);
    errno = error;
    __atomic_store_n(&place.callee, callee.function, __ATOMIC_RELAXED);
    __atomic_store_n(&place.callee_kind, static_cast<uint32_t>(callee.kind), __ATOMIC_RELEASE);
  }
  return {place.callee, static_cast<CalleeKind>(place.callee_kind)};
}

void* CallNatively(void* function, Place& place) {
  if (place.name[0] == '\0') {
    SetStaticConstructorCalling(!IsInstrumented(function));
    return function;
  }
  SetStaticConstructorCalling(false);
  const Callee callee = ResolveDirect(function, place);
  if (callee.kind == CalleeKind::kHeapStandIn) return callee.function;
  if (callee.kind != CalleeKind::kHelper && callee.kind != CalleeKind::kFlushStandIn) {
    SetStaticConstructorCalling(callee.kind != CalleeKind::kInstrumented);
    return callee.kind == CalleeKind::kInstrumented ? callee.function : function;
  }
  if (Host::Site() == nullptr) Host::Site() = &place;
  return Host::Get().Changes(*Host::Site()) ? callee.function : function;
}

void* Enter(Process& process, Callee callee, const Place* place) {
  switch (callee.kind) {
    case CalleeKind::kHelper:
    case CalleeKind::kFlushStandIn:
      if (Thread& thread = process.threads.running(); thread.site == nullptr) thread.site = place;
      break;
    case CalleeKind::kBounded:
      return static_cast<const BoundedCall*>(callee.function)->Arm();
    case CalleeKind::kOutput:
      return ShowsTargetOutput() ? callee.function : reinterpret_cast<void*>(&Succeed);
    case CalleeKind::kForeign:
      process.foreign.Enter(place);
      break;
    case CalleeKind::kRefused:
      process.Refuse(*static_cast<const std::string*>(callee.function));
    default:
      break;
  }
  return callee.function;
}

}  // namespace

void* EnterCallback(void* function) {
  return IsInstrumented(function) ? function
                                  : Enter(Here(), ResolveByAddress(function), CallPlace());
}

// Returns the function to call in place of `function`.
extern "C" void* crashline_rt_call(void* function, Place* place) {
  Process* process = Process::current();
  if (process == nullptr) return CallNatively(function, *place);
  InterruptForeignCode(*process);
  process->memory.ReleaseHeld();
  process->threads.running().place = place;
  process->threads.running().KeepPast();
  return Enter(
      *process,
      place->name[0] != '\0' ? ResolveDirect(function, *place) : ResolveByAddress(function), place);
}

extern "C" void crashline_rt_return(const Place* place) {
  Process* process = Process::current();
  if (process == nullptr) {
    SetStaticConstructorCalling(false);
    if (Host::Site() == place) Host::Site() = nullptr;
    return;
  }
  process->memory.ReleaseHeld();
  Thread& thread = process->threads.running();
  thread.KeepPast();
  if (thread.site == place) thread.site = nullptr;
  if (process->foreign.is_running() && thread.foreign == place) process->foreign.Leave();
  ResumeForeignCode(*process);
}

}  // namespace crashline::harness
