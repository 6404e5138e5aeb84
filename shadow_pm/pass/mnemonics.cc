// This file goes into the compiler's process, so it uses no other library.

#include "shadow_pm/pass/mnemonics.h"

#include <string>

namespace crashline::shadow {
namespace {

using Use = Mnemonic::Use;

struct Family {
  std::string_view names;  // With a space between each two.
  Use last;
  std::string_view changes = {};
  size_t bytes = 0;
};

// Each may take a size suffix.
constexpr Family kScalars[] = {
    {"nop lea pause lfence prefetch prefetchw prefetchwt1 prefetcht0 prefetcht1 prefetcht2 "
     "prefetchnta cldemote clc stc cmc cld sahf pushf popf ret ud2 int3 endbr64 emms vzeroupper "
     "vzeroall wait",
     Use::kNone},
    {"cbw cwde cdqe cbtw cwtl cltq lahf", Use::kNone, "ax"},
    {"cwd cdq cqo cwtd cltd cqto", Use::kNone, "dx"},
    {"xgetbv", Use::kNone, "ax dx"},
    {"cpuid", Use::kNone, "ax bx cx dx"},
    {"cmp test bt push", Use::kRead},
    {"mul imul div idiv", Use::kRead, "ax dx"},
    {"mov movabs movbe movnti movdiri", Use::kWrite},
    {"add adc sub sbb inc dec and or xor not neg xchg xadd bts btr btc shl shr sal sar rol ror "
     "rcl rcr shld shrd",
     Use::kUpdate},
    {"cmpxchg", Use::kUpdate, "ax"},
    {"cmpxchg8b", Use::kUpdate, "ax dx", 8},
    {"cmpxchg16b", Use::kUpdate, "ax dx", 16},
    {"movzb movsbw movsbl movsbq", Use::kUnknown, "", 1},
    {"movzw movswl movswq", Use::kUnknown, "", 2},
    {"movslq movsxd", Use::kUnknown, "", 4},
    {"movzx movsx pop bswap bsf bsr popcnt lzcnt tzcnt crc32 adcx adox andn bextr blsi blsmsk blsr "
     "bzhi mulx pdep pext rorx sarx shlx shrx",
     Use::kUnknown},
};

// Each may start with a v.
constexpr Family kVectors[] = {
    {"movdqa movdqu movdqa32 movdqa64 movdqu8 movdqu16 movdqu32 movdqu64 movaps movapd movups "
     "movupd movntdq movntps movntpd",
     Use::kWrite},
    {"movq movsd movntq movntsd movlps movlpd movhps movhpd", Use::kWrite, "", 8},
    {"movd movss movntss", Use::kWrite, "", 4},
    {"pcmpestri pcmpistri", Use::kUnknown, "cx"},
    {"pinsrb pbroadcastb", Use::kUnknown, "", 1},
    {"pinsrw pbroadcastw", Use::kUnknown, "", 2},
    {"pinsrd pbroadcastd", Use::kUnknown, "", 4},
    {"pinsrq pbroadcastq", Use::kUnknown, "", 8},
};

// The x87 instructions that need no memory argument.
constexpr std::string_view kFloatingPoint =
    "fabs fchs fsqrt fsin fcos fsincos fptan fpatan fprem fprem1 frndint fscale fxtract f2xm1 "
    "fyl2x fyl2xp1 fadd faddp fsub fsubp fsubr fsubrp fmul fmulp fdiv fdivp fdivr fdivrp fxch fld "
    "fst fstp fld1 fldz fldpi fldl2e fldl2t fldlg2 fldln2 fcom fcomp fcompp fcomi fcomip fucom "
    "fucomp fucompp fucomi fucomip ftst fxam ffree fnop fwait finit fninit fclex fnclex fnstsw "
    "fstsw";

constexpr std::string_view kConditions =
    "a ae b be c e g ge l le na nae nb nbe nc ne ng nge nl nle no np ns nz o p pe po s z";

bool Lists(std::string_view names, std::string_view name) {
  return (" " + std::string(names) + " ").find(" " + std::string(name) + " ") != std::string::npos;
}

bool Has(std::string_view name, std::string_view part) {
  return name.find(part) != std::string_view::npos;
}

std::optional<Mnemonic> FindScalar(std::string_view stem, size_t suffix_bytes) {
  for (const Family& family : kScalars) {
    if (Lists(family.names, stem))
      return Mnemonic{family.last, family.bytes != 0 ? family.bytes : suffix_bytes, stem,
                      family.changes};
  }
  if (stem.starts_with("set") && Lists(kConditions, stem.substr(3)))
    return Mnemonic{Use::kWrite, 1, stem};
  if (stem.starts_with("cmov") && Lists(kConditions, stem.substr(4)))
    return Mnemonic{Use::kUnknown, suffix_bytes, stem};
  return std::nullopt;
}

std::optional<Mnemonic> FindVector(std::string_view name) {
  // These go to addresses that no argument spells out.
  if (Has(name, "maskmov") || Has(name, "gather") || Has(name, "scatter")) return std::nullopt;
  const std::string_view stem = name.substr(name.starts_with('v') ? 1 : 0);
  for (const Family& family : kVectors) {
    if (Lists(family.names, stem)) return Mnemonic{family.last, family.bytes, stem, family.changes};
  }
  const bool is_scalar = !stem.starts_with('p') && (stem.ends_with("ss") || stem.ends_with("sd"));
  return Mnemonic{Use::kUnknown, !is_scalar ? 0 : stem.ends_with("ss") ? 4U : 8U, stem};
}

}  // namespace

std::optional<Mnemonic> FindMnemonic(std::string_view name, bool has_vector_argument) {
  if (name.empty() || Has(name, "$") || name.starts_with('.')) return std::nullopt;
  if (has_vector_argument) return FindVector(name);
  if (Lists(kFloatingPoint, name)) return Mnemonic{.stem = name};
  if (const std::optional<Mnemonic> exact = FindScalar(name, 0)) return exact;
  const size_t suffix = std::string_view("bwlq").find(name.back());
  if (suffix == std::string_view::npos) return std::nullopt;
  return FindScalar(name.substr(0, name.size() - 1), size_t{1} << suffix);
}

}  // namespace crashline::shadow
