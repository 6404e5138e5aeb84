#include "shadow_pm/pass/hooks.h"

#include <string>

#include "llvm/IR/InstIterator.h"
#include "llvm/Support/DJB.h"
#include "llvm/Support/Path.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

namespace crashline::pass {
namespace {

constexpr char kHookPrefix[] = "crashline_rt_";
// Indices of Place's fields.
constexpr unsigned kKindField = 6;
constexpr unsigned kCalleeField = 8;
constexpr unsigned kFieldsField = 11;

std::string PathOf(const llvm::DIScope& scope) {
  llvm::SmallString<256> path(scope.getFilename());
  if (!llvm::sys::path::is_absolute(path)) {
    path = scope.getDirectory();
    llvm::sys::path::append(path, scope.getFilename());
  }
  llvm::sys::path::remove_dots(path, /*remove_dot_dot=*/true);
  return std::string(path);
}

bool IsLibraryPath(llvm::StringRef path) {
  return HasPrefix(path, "/usr/include/") || HasPrefix(path, "/usr/lib/") ||
         path.contains("/include/c++/") || path.contains("/lib/clang/") ||
         path.contains("/include/crashline/");
}

void SetField(llvm::GlobalVariable& place, unsigned field, llvm::Constant* value) {
  auto* type = llvm::cast<llvm::StructType>(place.getValueType());
  llvm::SmallVector<llvm::Constant*> fields;
  for (unsigned i = 0; i < type->getNumElements(); ++i) {
    fields.push_back(i == field ? value : place.getInitializer()->getAggregateElement(i));
  }
  place.setInitializer(llvm::ConstantStruct::get(type, fields));
}

}  // namespace

bool IsInLibrary(const llvm::DIScope& scope) {
  const auto* local = llvm::dyn_cast<llvm::DILocalScope>(&scope);
  return IsLibraryPath(PathOf(scope)) ||
         (local != nullptr && HasPrefix(local->getSubprogram()->getName(), "operator new"));
}

// The optimizer gives line 0 to an instruction that it merged; a neighbour's line
// is then the best guess.
const llvm::DILocation* UserLocation(const llvm::Instruction& at) {
  const llvm::DILocation* fallback = nullptr;
  for (const llvm::Instruction* near = &at; near != nullptr; near = near->getNextNode()) {
    if (near->isDebugOrPseudoInst()) continue;
    for (const llvm::DILocation* location = near->getDebugLoc().get();
         location != nullptr && location->getLine() != 0; location = location->getInlinedAt()) {
      if (!IsInLibrary(*location->getScope())) return location;
      if (fallback == nullptr) fallback = location;
      if (location->getInlinedAt() == nullptr) return fallback;
    }
  }
  return fallback;
}

Hooks::Hooks(llvm::Module& module)
    : module_(module),
#if LLVM_VERSION_MAJOR < 17
      pointer_(llvm::Type::getInt8PtrTy(module.getContext())),
#else
      pointer_(llvm::PointerType::get(module.getContext(), 0)),
#endif
      word_(llvm::Type::getInt64Ty(module.getContext())) {
}

Hooks::~Hooks() { llvm::appendToUsed(module_, kept_); }

llvm::CallInst* Hooks::Call(llvm::IRBuilder<>& builder, llvm::StringRef name,
                            llvm::ArrayRef<llvm::Value*> args, llvm::Type* result) {
  llvm::SmallVector<llvm::Value*> values;
  llvm::SmallVector<llvm::Type*> types;
  for (llvm::Value* arg : args) {
    values.push_back(arg->getType()->isPointerTy() ? builder.CreatePointerCast(arg, pointer_)
                                                   : builder.CreateZExtOrTrunc(arg, word_));
    types.push_back(values.back()->getType());
  }
  auto* type =
      llvm::FunctionType::get(result == nullptr ? builder.getVoidTy() : result, types, false);
  llvm::CallInst* call =
      builder.CreateCall(module_.getOrInsertFunction((kHookPrefix + name).str(), type), values);
  call->setDoesNotThrow();
  return call;
}

void Hooks::Persist(llvm::IRBuilder<>& builder, Instruction instruction, llvm::Value* address,
                    const llvm::Instruction& origin) {
  Call(builder, "persist",
       {Word(static_cast<uint64_t>(instruction)),
        address == nullptr ? llvm::ConstantPointerNull::get(pointer_) : address,
        NewPlace(PlaceKind::kSite, origin)});
}

void Hooks::Refuse(llvm::Instruction& at, const llvm::Twine& reason) {
  llvm::IRBuilder<> builder(&at);
  Call(builder, "refuse", {NewPlace(PlaceKind::kAccess, at, reason.str())});
}

void Hooks::NoteStreaming() {
  if (module_.getNamedValue(kStreamsSymbol) != nullptr) return;
  llvm::Type* byte = llvm::Type::getInt8Ty(module_.getContext());
  Keep(new llvm::GlobalVariable(module_, byte, true, llvm::GlobalValue::WeakAnyLinkage,
                                llvm::ConstantInt::get(byte, 1), kStreamsSymbol));
}

llvm::GlobalVariable* Hooks::NewPlace(PlaceKind kind, const llvm::Instruction& at,
                                      llvm::StringRef name) {
  std::string file = module_.getSourceFileName();
  llvm::StringRef function = at.getFunction()->getName();
  unsigned line = 0;
  unsigned column = 0;
  unsigned via = 0;
  bool is_in_library = IsLibraryCode(*at.getFunction());
  if (const llvm::DILocation* location = UserLocation(at)) {
    file = PathOf(*location->getScope());
    function = location->getScope()->getSubprogram()->getName();
    line = location->getLine();
    column = location->getColumn();
    if (const llvm::DILocation* call = location->getInlinedAt();
        call != nullptr && call->getFile() == location->getFile())
      via = call->getLine();
    is_in_library = IsInLibrary(*location->getScope());
  } else if (const llvm::DISubprogram* subprogram = at.getFunction()->getSubprogram()) {
    file = PathOf(*subprogram);
    function = subprogram->getName();
    line = subprogram->getLine();
  }
  const uint32_t key = llvm::djbHash(llvm::sys::path::filename(file), line * 256 + column);
  const auto number = [this](uint32_t value) {
    return llvm::ConstantInt::get(llvm::Type::getInt32Ty(module_.getContext()), value);
  };
  llvm::Constant* fields = llvm::ConstantStruct::getAnon(
      {Text(file), Text(function), Text(name), Text(module_.getSourceFileName()), number(line),
       number(key), number(static_cast<uint32_t>(kind)), number(0),
       llvm::ConstantPointerNull::get(pointer_), number(0), number(0),
       llvm::ConstantPointerNull::get(pointer_),
       llvm::ConstantInt::get(llvm::Type::getInt8Ty(module_.getContext()),
                              static_cast<uint64_t>(is_in_library)),
       number(via)});
  auto* place =
      new llvm::GlobalVariable(module_, fields->getType(), false, llvm::GlobalValue::PrivateLinkage,
                               fields, "crashline.place");
  place->setSection("crashline_places");
  place->setAlignment(llvm::Align(alignof(Place)));
  return place;
}

void Hooks::SetKind(llvm::GlobalVariable& place, PlaceKind kind) {
  SetField(place, kKindField,
           llvm::ConstantInt::get(llvm::Type::getInt32Ty(place.getContext()),
                                  static_cast<uint32_t>(kind)));
}

void Hooks::SetFields(llvm::GlobalVariable& place, llvm::StringRef fields) {
  SetField(place, kFieldsField, Text(fields));
}

void Hooks::AddHelperEntry(llvm::Function& helper) {
  llvm::GlobalVariable* place =
      NewPlace(PlaceKind::kHelperEntry, helper.getEntryBlock().front(), helper.getName());
  SetField(*place, kCalleeField, llvm::ConstantExpr::getPointerCast(&helper, pointer_));
  Keep(place);
}

void Hooks::AddRecord(llvm::StringRef section, llvm::GlobalObject& subject,
                      llvm::Constant* second) {
  llvm::Constant* fields = llvm::ConstantStruct::getAnon(
      {llvm::ConstantExpr::getPointerCast(&subject, pointer_), second});
  auto* record =
      new llvm::GlobalVariable(module_, fields->getType(), false, llvm::GlobalValue::PrivateLinkage,
                               fields, "crashline.record");
  record->setSection(section);
  record->setAlignment(llvm::Align(alignof(void*)));
  // If the linker drops the subject as a duplicate, the record must go too.
  record->setComdat(subject.getComdat());
  Keep(record);
}

llvm::Constant* Hooks::Text(llvm::StringRef text) {
  llvm::Constant*& known = texts_[text];
  if (known == nullptr) {
    llvm::Constant* letters = llvm::ConstantDataArray::getString(module_.getContext(), text);
    auto* global =
        new llvm::GlobalVariable(module_, letters->getType(), true,
                                 llvm::GlobalValue::PrivateLinkage, letters, "crashline.text");
    global->setUnnamedAddr(llvm::GlobalValue::UnnamedAddr::Global);
    global->setAlignment(llvm::Align(1));
    known = llvm::ConstantExpr::getPointerCast(global, pointer_);
  }
  return known;
}

llvm::Constant* RuntimeVariable(llvm::Module& module, llvm::StringRef name, llvm::Type* type) {
  llvm::Constant* variable = module.getOrInsertGlobal(name, type);
  llvm::cast<llvm::GlobalValue>(variable->stripPointerCasts())->setDSOLocal(true);
  return variable;
}

llvm::Function* Callee(const llvm::CallBase& call) {
  return llvm::dyn_cast<llvm::Function>(call.getCalledOperand()->stripPointerCastsAndAliases());
}

llvm::StringRef CalleeName(const llvm::CallBase& call) {
  const llvm::Function* callee = Callee(call);
  return callee == nullptr ? "" : llvm::GlobalValue::dropLLVMManglingEscape(callee->getName());
}

llvm::StringRef HookName(const llvm::Instruction& instruction) {
  const auto* call = llvm::dyn_cast<llvm::CallBase>(&instruction);
  llvm::StringRef name = call == nullptr ? "" : CalleeName(*call);
  return name.consume_front(kHookPrefix) ? name : "";
}

bool IsLibraryCode(const llvm::Function& function) {
  const llvm::DISubprogram* subprogram = function.getSubprogram();
  return subprogram == nullptr || IsLibraryPath(PathOf(*subprogram));
}

llvm::Instruction* PointAfter(llvm::CallBase& call) {
  auto* invoke = llvm::dyn_cast<llvm::InvokeInst>(&call);
  if (invoke == nullptr) return call.getNextNode();
  llvm::BasicBlock* next = invoke->getNormalDest();
  if (next->getSinglePredecessor() == nullptr) next = llvm::SplitEdge(invoke->getParent(), next);
  return &*next->getFirstInsertionPt();
}

llvm::SmallVector<llvm::Instruction*, 0> InstructionsOf(llvm::Function& function) {
  llvm::SmallVector<llvm::Instruction*, 0> all;
  for (llvm::Instruction& instruction : llvm::instructions(function)) all.push_back(&instruction);
  return all;
}

}  // namespace crashline::pass
