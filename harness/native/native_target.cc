#include "harness/native/native_target.h"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "harness/engine/chain.h"
#include "harness/native/native_hooks.h"

#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

template <typename Function>
void UseTwin(Function*& function) {
  for (const NativeTwin& twin : NativeTwins()) {
    if (twin.instrumented == reinterpret_cast<void*>(function))
      function = reinterpret_cast<Function*>(twin.native);
  }
}

}  // namespace

internal::TargetInfo NativeFunctions(const Target& target) {
  internal::TargetInfo functions = target.info();
  UseTwin(functions.construct);
  UseTwin(functions.create);
  UseTwin(functions.recover);
  UseTwin(functions.invariant);
  UseTwin(functions.members);
  for (auto& call : functions.calls) UseTwin(call);
  return functions;
}

absl::Status NativeTarget::CheckSupported(const Settings& settings) {
  const auto unsupported = [&settings](absl::string_view why) {
    return absl::UnimplementedError(absl::StrCat("the target '", settings.target->name(),
                                                 "' cannot run on real threads: ", why));
  };
  const Options& options = settings.target->info().options;
  if (!settings.insertions.empty())
    return unsupported(
        "its uninstrumented code has no hook for an insertion; apply the patch that `repair "
        "--patch` writes");
  if (options.heap_is_pool)
    return unsupported("its heap is the pool, and a real heap does not outlive its process");
  // Its own files would be real ones, which may not be ours to overwrite.
  const auto chain = Chain::Create(settings);
  if (!chain.ok()) return chain.status();
  if (options.volatile_locks || (*chain)->process().locks.has_any())
    return unsupported(
        "it relies on locks in the pool being reset, which only the simulation does");
  return !(*chain)->process().files.has_any()
             ? absl::OkStatus()
             : unsupported("it makes files of its own instead of using the Pool argument");
}

NativeTarget::NativeTarget(const Settings& settings, void* pool, size_t pool_bytes, bool recovers)
    : functions_(NativeFunctions(*settings.target)) {
  Host::Set(new NativeHooks(settings.placement));
  const size_t alignment = std::max(functions_.object_alignment, kLineBytes);
  object_ = std::aligned_alloc(alignment,
                               (functions_.object_size + alignment - 1) / alignment * alignment);
  functions_.construct(object_);
  (recovers ? functions_.recover : functions_.create)(object_, pool, pool_bytes, &cursor_);
}

void NativeTarget::OnThreads(int count, absl::FunctionRef<void(int)> work) {
  std::atomic<int> ready = 0;
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      NativeHooks::SetThreadIndex(index);
      for (++ready; ready < count;) std::this_thread::yield();
      work(index);
    });
  }
}

}  // namespace crashline::harness
