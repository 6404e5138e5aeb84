#include "shadow_pm/assembly.h"

#include <gmock/gmock.h>

namespace crashline::shadow {
namespace {

using Kind = AsmEffect::Kind;

// $0 is 8 bytes of memory, $1 a pointer in %rdi, and $2 an int.
Assembly Read(std::string_view text) {
  return ReadAssembly(text, {{true, 8}, {false, 8, "di"}, {false, 4}});
}

TEST(AssemblyTest, ReadsEachSpellingOfAFlush) {
  const std::pair<const char*, Instruction> spellings[] = {
      {"clflush $0\n", Instruction::kClflush},
      {"CLFLUSH ($1)", Instruction::kClflush},
      {"clwb 64(%rdi)", Instruction::kClwb},
      {".byte 0x66; clflush $0", Instruction::kClflushopt},
      {".byte 0x66\n\txsaveopt $0", Instruction::kClwb},
      {"lock; addl $$0, (%rsp)", Instruction::kMfence}};
  for (const auto& [text, instruction] : spellings) {
    const Assembly assembly = Read(text);
    ASSERT_EQ(assembly.effects.size(), 1) << text << assembly.refusal;
    EXPECT_EQ(assembly.effects[0].kind, Kind::kPersist) << text;
    EXPECT_EQ(assembly.effects[0].instruction, instruction) << text;
    EXPECT_EQ(assembly.text, "") << text;
  }
}

TEST(AssemblyTest, KeepsTheOrderOfSeveralInstructions) {
  const Assembly assembly = Read("movnti $2, 8($1,$2,4); sfence; movq $$1, $0 # done");
  ASSERT_EQ(assembly.effects.size(), 3);
  EXPECT_EQ(assembly.effects[0].write, WriteKind::kNonTemporal);
  EXPECT_EQ(assembly.effects[0].bytes, 4);
  EXPECT_EQ(assembly.effects[0].address.displacement, 8);
  EXPECT_EQ(assembly.effects[0].address.scale, 4);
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
  for (const char* text : {"", "pause", "rep; nop", "rep; bsf $1, $1", "prefetcht0 $0", "lfence",
                           "lea 8($1), $1", "1: dec $2; jnz 1b"}) {
    EXPECT_TRUE(Read(text).effects.empty()) << text;
    EXPECT_EQ(Read(text).refusal, "") << text;
  }
}

TEST(AssemblyTest, RefusesWhatMayWriteUnseen) {
  for (const char* text :
       {"rep stosb", "xbegin 1f", "fxsave $0", "xsaveopt $0", "movq $1, (%rax)",
        "add $$8, $1; movq $$0, ($1)", ".byte 0x0f, 0x01", "syscall",
        "1: xchg $2, $0; test $2, $2; jnz 1b", "movdir64b ($1), $1", "mov $2, %fs:0"}) {
    EXPECT_NE(Read(text).refusal, "") << text;
  }
}

}  // namespace
}  // namespace crashline::shadow
