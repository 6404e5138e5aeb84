#include "shadow_pm/pass/assembly.h"

#include <gmock/gmock.h>

namespace crashline::shadow {
namespace {

using Kind = AsmEffect::Kind;

// $0 is 8 bytes of memory, $1 a pointer in %rdi, $2 an int, $3 a constant, $4 a
// long in %rax, $5 a vector, $6 a constant pointer, and $7 an input tied to $1.
Assembly Read(std::string_view text) {
  return ReadAssembly(text, {{true, 8},
                             {false, 8, "di"},
                             {false, 4},
                             {.bytes = 4, .is_constant = true},
                             {false, 8, "ax"},
                             {.bytes = 16, .is_vector = true},
                             {.bytes = 8, .is_constant = true, .is_pointer = true},
                             {.bytes = 8, .tied = 1}});
}

// With these values in the operands, and the symbol at 5000.
int64_t Evaluate(const AsmAddress& address) {
  constexpr int64_t kValues[] = {1000, 2000, 3, 8, 10, 0, 4000, 2000};
  int64_t sum = address.displacement + (address.symbol.empty() ? 0 : 5000);
  for (const AsmAddress::Term& term : address.terms)
    sum += kValues[term.operand] * term.scale * (term.factor < 0 ? 1 : kValues[term.factor]);
  return sum;
}

TEST(AssemblyTest, FindsTheAddressUnderEachModifier) {
  const std::pair<std::string, int64_t> addresses[] = {{"$0", 1000},
                                                       {"${0:H}", 1008},
                                                       {"${0:P}", 1000},
                                                       {"${0:q}", 1000},
                                                       {"16+$0", 1016},
                                                       {"${1:a}", 2000},
                                                       {"-8${1:a}", 1992},
                                                       {"${3:c}($1)", 2008},
                                                       {"${3:P}(${1:q})", 2008},
                                                       {"${3:n}(%RDI)", 1992},
                                                       {"${3:c}*8-(2+2)($1)", 2060},
                                                       {"0x10($1, $4, ${3:c})", 2096},
                                                       {"(,$4,8)", 80},
                                                       {"${6:a}", 4000},
                                                       {"${6:c}+8(%rip)", 4008},
                                                       {"${6:p}", 4000},
                                                       {"flag+8(%rip)", 5008},
                                                       {"table(,${2:q},8)", 5024},
                                                       {"$(($1)$|[$1]$)", 2000}};
  for (const auto& [argument, address] : addresses) {
    for (const char* instruction : {"clwb ", "movq $$1, ", "lock; xaddl $2, ", "cmpb $$0, "}) {
      const Assembly assembly = Read(instruction + argument);
      ASSERT_EQ(assembly.effects.size(), 1) << instruction << argument << assembly.refusal;
      EXPECT_EQ(Evaluate(assembly.effects[0].address), address) << instruction << argument;
    }
  }
}

TEST(AssemblyTest, ReadsEachSpellingOfAFlush) {
  const std::pair<const char*, Instruction> spellings[] = {
      {"clflush $0\n", Instruction::kClflush},
      {"CLFLUSH ($1)", Instruction::kClflush},
      {"clwb 64(%rdi)", Instruction::kClwb},
      {".byte 0x66; clflush $0", Instruction::kClflushopt},
      {".byte 0x66\n\txsaveopt $0", Instruction::kClwb},
      {"/* why */ mfence // and how", Instruction::kMfence}};
  for (const auto& [text, instruction] : spellings) {
    const Assembly assembly = Read(text);
    ASSERT_EQ(assembly.effects.size(), 1) << text << assembly.refusal;
    EXPECT_EQ(assembly.effects[0].kind, Kind::kPersist) << text;
    EXPECT_EQ(assembly.effects[0].instruction, instruction) << text;
    EXPECT_EQ(assembly.text, "") << text;
  }
}

TEST(AssemblyTest, KeepsTheOrderOfSeveralInstructions) {
  const Assembly assembly = Read("movnti $2, 8($1,$4,4); sfence; movq $$1, $0 # done");
  ASSERT_EQ(assembly.effects.size(), 3);
  EXPECT_EQ(assembly.effects[0].write, WriteKind::kNonTemporal);
  EXPECT_EQ(assembly.effects[0].bytes, 4);
  EXPECT_EQ(Evaluate(assembly.effects[0].address), 2048);
  EXPECT_EQ(assembly.effects[1].instruction, Instruction::kSfence);
  EXPECT_EQ(assembly.effects[2].write, WriteKind::kPlain);
}

TEST(AssemblyTest, SizesLockedInstructions) {
  const std::pair<const char*, size_t> sizes[] = {{"xchgb ${2:b}, $0", 1},
                                                  {"xchg $0, $2", 4},
                                                  {"lock; cmpxchgq $1, $0", 8},
                                                  {"lock cmpxchg16b $0; setz %al", 16},
                                                  {"lock btsw $$3, $0", 2}};
  for (const auto& [text, bytes] : sizes) {
    const Assembly assembly = Read(text);
    ASSERT_EQ(assembly.effects.size(), 1) << text << assembly.refusal;
    EXPECT_EQ(assembly.effects[0].write, WriteKind::kLocked) << text;
    EXPECT_EQ(assembly.effects[0].bytes, bytes) << text;
  }
}

TEST(AssemblyTest, LeavesHarmlessInstructionsAlone) {
  for (const char* text : {"",
                           "pause",
                           "rep; nop",
                           "rep; bsf $1, $1",
                           "prefetcht0 $0",
                           "lfence",
                           "lea 8($1), $1",
                           "1: dec $2; jnz 1b",
                           ".L${:uid}:dec $2; jnz .L${:uid}",
                           "cpuid",
                           "bswap $2",
                           "popcnt $4, $4",
                           "crc32b ${2:b}, $2",
                           "rolq $$3, $4",
                           "shld %cl, $4, $4",
                           "mulq $4",
                           "cmovnel $2, $2",
                           "setc %al",
                           "movzbl %al, $2",
                           "pushfq; popq $4",
                           "pshufb $5, $5",
                           "fsqrt",
                           "vpaddd %zmm0, %zmm1, %zmm2{%k1}{z}",
                           "pmovmskb $5, $2",
                           "movq $4, 8(%rsp)",
                           ".p2align 4"}) {
    EXPECT_TRUE(Read(text).effects.empty()) << text;
    EXPECT_EQ(Read(text).refusal, "") << text;
  }
}

TEST(AssemblyTest, RefusesWhatMayWriteUnseen) {
  for (const char* text : {"rep stosb",
                           "xbegin 1f",
                           "fxsave $0",
                           "xsaveopt $0",
                           "movq $1, (%rbx)",
                           "add $$8, $1; movq $$0, ($1)",
                           ".byte 0x0f, 0x01",
                           "syscall",
                           "1: xchg $2, $0; test $2, $2; jnz 1b",
                           "movdir64b ($1), $1",
                           "mov $2, %fs:0",
                           "xlatb",
                           "frobnicate $2",
                           "outsb",
                           "monitor",
                           "lock",
                           "lock; incl $2",
                           "lock movl $2, $0",
                           "clflush $1",
                           "clflush ${1:P}",
                           "clflush ${1:y}",
                           "clflush (${1:k})",
                           "clflush 8$0",
                           "clflush 8(%rip)",
                           "clflush ${3:c}<<1($1)",
                           "clflush flag@GOTPCREL(%rip)",
                           "mov${2:z} $2, $0",
                           "jmp *$1",
                           "jmp elsewhere",
                           "maskmovdqu $5, $5",
                           "vpgatherdd $5, ($1,$5,4), $5",
                           "pextrb $$0, $5, $0",
                           "vmovdqa32 %zmm0, $0{%k1}",
                           "mulq $1; clflush ($4)",
                           "incb %dil; clflush ($7)",
                           "cpuid; clflush ($4)",
                           "mov $1, %rsp; movq $$0, (%rsp)",
                           "movq $$1, $0; mfence; movq ($1), $4",
                           ".intel_syntax",
                           ".byte 0x66; sfence"}) {
    EXPECT_NE(Read(text).refusal, "") << text;
  }
}

TEST(AssemblyTest, BytesRunOnlyIfTheyTouchNothingButRegisters) {
  for (const char* text : {".byte 0xf2, 0x0f, 0x38, 0xf1, 0xc2",  // crc32
                           ".byte 0xf2; .byte 0x48, 0xf, 0x38\n.byte 0xf1, 0xf1;",
                           ".byte 0x66; .byte 0x0f, 0x3a, 0x44, 0xc1, 0",  // pclmulqdq
                           ".byte 0xc4, 0xe2, 0x73, 0xf5, 0xc2",           // pdep
                           ".byte 15, 1, 208",                             // xgetbv
                           ".byte 0xf3, 0x90"}) {
    EXPECT_EQ(Read(text).refusal, "") << text;
    EXPECT_THAT(Read(text).effects, testing::IsEmpty()) << text;
  }
  for (const char* text :
       {".byte 0xf2, 0x0f, 0x38, 0xf1, 0x02",  // crc32 of memory
        ".byte 0x66, 0x0f, 0xae, 0x30",        // clwb
        ".byte 0x0f, 0xae, 0xf8",              // sfence
        ".byte 0x0f, 0x05",                    // syscall
        ".byte 0x0f, 0x31",                    // rdtsc
        ".byte 0x66, 0x0f, 0xf7, 0xc1",        // maskmovdqu
        ".byte 0xf0, 0x01, 0xc0",
        ".byte 0x90, 0xaa",  // nop and stosb
        ".byte 0xf2, 0x0f, 0x38, 0xf1", ".byte 0x48, 0x89, 0xc7; clflush ($1)"}) {
    EXPECT_NE(Read(text).refusal, "") << text;
  }
}

}  // namespace
}  // namespace crashline::shadow
