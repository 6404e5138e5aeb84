#ifndef CRASHLINE_SHADOW_PM_PASS_HOOKS_H_
#define CRASHLINE_SHADOW_PM_PASS_HOOKS_H_

#include "llvm/ADT/StringMap.h"
#include "llvm/ADT/Twine.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Module.h"
#include "shadow_pm/abi.h"

namespace crashline::pass {

// A call with this attribute lies in a flush helper or under a label.
inline constexpr char kInHelperAttribute[] = "crashline-in-helper";
// A load or write with this metadata only counts the laps of a wait.
inline constexpr char kTallyMetadata[] = "crashline.tally";

// Emits calls of the runtime (harness/runtime/hooks.cc) and the data they take.
class Hooks {
 public:
  explicit Hooks(llvm::Module& module);
  Hooks(const Hooks&) = delete;
  Hooks& operator=(const Hooks&) = delete;
  ~Hooks();

  // Calls `crashline_rt_<name>`. Integers go as 64 bits, pointers untyped.
  llvm::CallInst* Call(llvm::IRBuilder<>& builder, llvm::StringRef name,
                       llvm::ArrayRef<llvm::Value*> args, llvm::Type* result = nullptr);
  void Persist(llvm::IRBuilder<>& builder, Instruction instruction, llvm::Value* address,
               const llvm::Instruction& origin);
  // Makes the run stop with this reason if it gets to `at`.
  void Refuse(llvm::Instruction& at, const llvm::Twine& reason);
  // Tells the runtime that the program may make non-temporal stores.
  void NoteStreaming();

  llvm::GlobalVariable* NewPlace(PlaceKind kind, const llvm::Instruction& at,
                                 llvm::StringRef name = "");
  static void SetKind(llvm::GlobalVariable& place, PlaceKind kind);
  void SetFields(llvm::GlobalVariable& place, llvm::StringRef fields);
  void AddHelperEntry(llvm::Function& helper);
  // Appends a record about `subject` to one of the runtime's tables.
  void AddRecord(llvm::StringRef section, llvm::GlobalObject& subject, llvm::Constant* second);
  void Keep(llvm::GlobalValue* value) { kept_.push_back(value); }

  llvm::Module& module() const { return module_; }
  llvm::PointerType* pointer() const { return pointer_; }
  llvm::IntegerType* word() const { return word_; }
  llvm::Constant* Word(uint64_t value) const { return llvm::ConstantInt::get(word_, value); }

 private:
  llvm::Constant* Text(llvm::StringRef text);

  llvm::Module& module_;
  llvm::PointerType* pointer_;
  llvm::IntegerType* word_;
  llvm::StringMap<llvm::Constant*> texts_;
  llvm::SmallVector<llvm::GlobalValue*> kept_;
};

inline bool HasPrefix(llvm::StringRef text, llvm::StringRef prefix) {
  return text.take_front(prefix.size()) == prefix;
}

// Whether a sanitizer or a hook added it, so that it is none of the target's accesses.
inline bool IsSanitizers(const llvm::Instruction& instruction) {
  return instruction.getMetadata("nosanitize") != nullptr;
}

template <typename Access>
Access* Unsanitized(Access* access) {
  access->setMetadata("nosanitize", llvm::MDNode::get(access->getContext(), {}));
  return access;
}

// A variable of the runtime, which is always linked into the program itself.
llvm::Constant* RuntimeVariable(llvm::Module& module, llvm::StringRef name, llvm::Type* type);

// The name of the function called; empty for an indirect call.
llvm::StringRef CalleeName(const llvm::CallBase& call);
llvm::Function* Callee(const llvm::CallBase& call);
// The name without its prefix if `instruction` calls a hook; else empty.
llvm::StringRef HookName(const llvm::Instruction& instruction);
// Whether it comes from the system's headers or from Crashline's.
bool IsLibraryCode(const llvm::Function& function);
// The same for a piece of source, where an operator new counts too.
bool IsInLibrary(const llvm::DIScope& scope);
// The innermost location in the user's own source, if any, so that a store inside
// std::atomic is known by the line that called it.
const llvm::DILocation* UserLocation(const llvm::Instruction& at);
// Where code goes that must run when `call` has returned.
llvm::Instruction* PointAfter(llvm::CallBase& call);
// A copy, so that the caller may change the function as it goes.
llvm::SmallVector<llvm::Instruction*, 0> InstructionsOf(llvm::Function& function);

}  // namespace crashline::pass

#endif  // CRASHLINE_SHADOW_PM_PASS_HOOKS_H_
