#include "llvm/Passes/PassBuilder.h"
#include "llvm/Transforms/Instrumentation/SanitizerCoverage.h"
#include "shadow_pm/pass/steps.h"

#if __has_include("llvm/Plugins/PassPlugin.h") && LLVM_VERSION_MAJOR >= 22
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

namespace crashline::pass {
namespace {

template <void (*... kSteps)(Hooks&)>
struct RunSteps : llvm::PassInfoMixin<RunSteps<kSteps...>> {
  // NOLINTNEXTLINE(readability-identifier-naming): LLVM's name.
  static llvm::PreservedAnalyses run(llvm::Module& module,
                                     llvm::ModuleAnalysisManager& /*analyses*/) {
    Hooks hooks(module);
    (kSteps(hooks), ...);
    return llvm::PreservedAnalyses::none();
  }
  // NOLINTNEXTLINE(readability-identifier-naming): LLVM's name.
  static bool isRequired() { return true; }
};

// Edge counters for libFuzzer. They go in before the hooks do, so that the
// hooks' own branches do not count as coverage.
void AddEdgeCounters(llvm::ModulePassManager& passes) {
  llvm::SanitizerCoverageOptions options;
  options.CoverageType = llvm::SanitizerCoverageOptions::SCK_Edge;
  options.Inline8bitCounters = true;
#if LLVM_VERSION_MAJOR < 16
  passes.addPass(llvm::ModuleSanitizerCoveragePass(options));
#else
  passes.addPass(llvm::SanitizerCoveragePass(options));
#endif
}

void Register(llvm::PassBuilder& builder) {
  builder.registerPipelineStartEPCallback([](llvm::ModulePassManager& passes, auto... /*level*/) {
    passes.addPass(RunSteps<LowerInstructions, MarkSites, MarkFunctions, NoteObjectNames>());
  });
  builder.registerOptimizerLastEPCallback([](llvm::ModulePassManager& passes, auto... /*level*/) {
    passes.addPass(RunSteps<AddNativeTwins, ExposeProcessState>());
    AddEdgeCounters(passes);
    passes.addPass(RunSteps<MarkLoops, MarkLiveValues, HookAccesses, GuardRareHooks>());
  });
}

}  // namespace
}  // namespace crashline::pass

// NOLINTNEXTLINE(readability-identifier-naming): LLVM's name.
extern "C" llvm::PassPluginLibraryInfo llvmGetPassPluginInfo() {
  llvm::PassPluginLibraryInfo info = {};
  info.APIVersion = LLVM_PLUGIN_API_VERSION;
  info.PluginName = "Crashline";
  info.PluginVersion = "1";
  info.RegisterPassBuilderCallbacks = crashline::pass::Register;
  return info;
}
