#include "harness/runtime/files/diversion.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>

#include <array>
#include <span>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/rules.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

constexpr size_t kMaxStubs = 512;
constexpr size_t kStubBytes = 16;

struct Diversion {
  void* real;
  void* stand_in;
};

extern "C" {
[[gnu::used]] std::array<Diversion, kMaxStubs> crashline_rt_diversions;
[[gnu::used]] void* crashline_rt_diverted;
[[gnu::used]] Area crashline_rt_stacks = kStacks;
extern const char crashline_rt_stubs[];
}

// They touch only r10 and r11, so any signature passes. Signal handlers and a library's own
// threads are on other stacks, and are not the target's.
asm(R"(
  .pushsection .text
  .balign 16
crashline_rt_stubs:
  .set stub_number, 0
  .rept 512
  lea crashline_rt_diversions + 16 * stub_number(%rip), %r11
  jmp 1f
  .balign 16
  .set stub_number, stub_number + 1
  .endr
1:
  cmpb $0, crashline_rt_is_foreign(%rip)
  je 2f
  mov %rsp, %r10
  sub crashline_rt_stacks(%rip), %r10
  cmp crashline_rt_stacks + 8(%rip), %r10
  jae 2f
  mov (%r11), %r10
  mov %r10, crashline_rt_diverted(%rip)
  jmp *8(%r11)
2:
  jmp *(%r11)
  .popsection
)");

namespace {

std::vector<std::string>& StubNames() {
  static auto* const kNames = new std::vector<std::string>;
  return *kNames;
}

[[noreturn]] void RefuseInLibrary() {
  Dl_info symbol = {};
  Here().foreign.Leave();
  dladdr(crashline_rt_diverted, &symbol);
  Here().Refuse(absl::StrCat("a library's call of ", absl::NullSafeStringView(symbol.dli_sname),
                             ", which ", kChangesRealDisk));
}

// Null if calls of the function may stay as they are.
void* StandInFor(absl::string_view name) {
  static const auto* const kStandIns = [] {
    const StandIns all = FileStandIns();
    auto* stand_ins = new absl::flat_hash_map<absl::string_view, void*>;
    stand_ins->reserve(all.size());
    for (const StandIn& stand_in : all) stand_ins->emplace(stand_in.name, stand_in.function);
    // Anonymous memory of a library's own stays real.
    for (const char* kept : {"mprotect", "mlock", "munlock", "mlockall", "munlockall"})
      stand_ins->erase(kept);
    return stand_ins;
  }();
  for (const absl::string_view form : {name, PublicName(name)}) {
    if (const auto found = kStandIns->find(form); found != kStandIns->end()) return found->second;
  }
  return ChangesRealDisk(name) ? reinterpret_cast<void*>(&RefuseInLibrary) : nullptr;
}

const void* StubFor(const char* name) {
  void* stand_in = StandInFor(name);
  if (stand_in == nullptr) return nullptr;
  std::vector<std::string>& names = StubNames();
  const size_t index = std::ranges::find(names, name) - names.begin();
  if (index == names.size()) {
    void* real = dlsym(RTLD_NEXT, name);
    static void* const kLibc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
    // The name may be that of a function of the user's. dladdr would tell too, but slowly.
    if (index == kMaxStubs || real == nullptr ||
        (real != dlsym(kLibc, name) && std::getenv("LD_PRELOAD") == nullptr))
      return nullptr;
    crashline_rt_diversions[index] = {real, stand_in};
    names.emplace_back(name);
  }
  return crashline_rt_stubs + index * kStubBytes;
}

// A loaded program or shared library.
class Object {
 public:
  explicit Object(const dl_phdr_info& info)
      : base_(info.dlpi_addr), segments_(info.dlpi_phdr, info.dlpi_phnum) {}

  // Takes the tags of a table of relocations and of its size.
  void Divert(int64_t table, int64_t size) const {
    const auto* symbols = Table<ElfW(Sym)>(DT_SYMTAB);
    const auto* names = Table<char>(DT_STRTAB);
    for (const ElfW(Rela) & relocation :
         std::span(Table<ElfW(Rela)>(table), Value(size) / sizeof(ElfW(Rela)))) {
      const uint32_t kind = ELF64_R_TYPE(relocation.r_info);
      const ElfW(Sym)& symbol = symbols[ELF64_R_SYM(relocation.r_info)];
      if ((kind != R_X86_64_JUMP_SLOT && kind != R_X86_64_GLOB_DAT && kind != R_X86_64_64) ||
          symbol.st_shndx != SHN_UNDEF || relocation.r_addend != 0)
        continue;
      if (const void* stub = StubFor(names + symbol.st_name))
        Overwrite(base_ + relocation.r_offset, stub);
    }
  }

 private:
  uint64_t Value(int64_t tag) const {
    for (const ElfW(Phdr) & segment : segments_) {
      if (segment.p_type != PT_DYNAMIC) continue;
      for (auto* entry = reinterpret_cast<const ElfW(Dyn)*>(base_ + segment.p_vaddr);
           entry->d_tag != DT_NULL; ++entry) {
        if (entry->d_tag == tag) return entry->d_un.d_val;
      }
    }
    return 0;
  }

  // The loader makes these absolute only where it can write them.
  template <typename T>
  const T* Table(int64_t tag) const {
    const uintptr_t address = Value(tag);
    return reinterpret_cast<const T*>(address < base_ ? address + base_ : address);
  }

  void Overwrite(uintptr_t slot, const void* stub) const {
    const uintptr_t page = slot / kPageBytes * kPageBytes;
    bool is_writable = false;
    bool is_sealed = false;
    for (const ElfW(Phdr) & segment : segments_) {
      const Area area = {base_ + segment.p_vaddr, segment.p_memsz};
      is_writable |=
          segment.p_type == PT_LOAD && area.Contains(slot) && (segment.p_flags & PF_W) != 0;
      is_sealed |=
          segment.p_type == PT_GNU_RELRO && area.Contains(slot) && page + kPageBytes <= area.end();
    }
    if (!is_writable) return;
    if (is_sealed) mprotect(reinterpret_cast<void*>(page), kPageBytes, PROT_READ | PROT_WRITE);
    *reinterpret_cast<const void**>(slot) = stub;
    if (is_sealed) mprotect(reinterpret_cast<void*>(page), kPageBytes, PROT_READ);
  }

  uintptr_t base_;
  std::span<const ElfW(Phdr)> segments_;
};

}  // namespace

void DivertLibrariesToFiles() {
  static bool is_done = false;
  if (std::exchange(is_done, true)) return;
  std::vector<Object> objects;
  dl_iterate_phdr(
      [](dl_phdr_info* info, size_t /*size*/, void* list) {
        if (!absl::StrContains(info->dlpi_name, "/libc.so"))
          static_cast<std::vector<Object>*>(list)->emplace_back(*info);
        return 0;
      },
      &objects);
  for (const Object& object : objects) {
    object.Divert(DT_JMPREL, DT_PLTRELSZ);
    object.Divert(DT_RELA, DT_RELASZ);
  }
}

void* DivertedFunction() { return crashline_rt_diverted; }

const char* NameOfStub(const void* function) {
  const size_t index = (AddressOf(function) - AddressOf(crashline_rt_stubs)) / kStubBytes;
  // The list is made with operator new, which may be the very function that is being resolved.
  return index < kMaxStubs && index < StubNames().size() ? StubNames()[index].c_str() : nullptr;
}

}  // namespace crashline::harness
