#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/memory/models.h"

#include <gmock/gmock.h>

namespace crashline::litmus {
namespace {

using States = std::set<std::vector<uint64_t>>;

absl::StatusOr<Outcomes> RunText(const std::string& text, const char* model = "px86") {
  const absl::StatusOr<Program> program = Parse("X86_64 test\n" + text);
  return program.ok() ? Run(*program, **shadow::FindModel(model)) : program.status();
}

std::string ErrorOf(const std::string& text) {
  return std::string(RunText(text).status().message());
}

TEST(LitmusTest, TakesEveryPlainMov) {
  const auto outcomes = RunText(R"({ uint64_t a; b=7; 0:rsi=c; }
    P0;
    MOVQ $0x1122334455667788, %RAX;  movb $1, %al;  (* keeps the rest *)
    movq %rax, %r9;  mov %r9, (a);  movw $-1, a;
    movl b(%rip), %eax;  movl %eax, (%rsi);  mov $3, (d);
    exists (0:rax=7 /\ [a]=0x112233445566ffff /\ c=7 /\ d=3 /\ ~(b!=7 \/ false)))");
  ASSERT_TRUE(outcomes.ok()) << outcomes.status();
  EXPECT_TRUE(outcomes->all_satisfy);
}

TEST(LitmusTest, OnlyOneOfTwoCompareExchangesWins) {
  const std::string program =
      "{0:rbx=1; 1:rbx=2;}\n P0|P1; lock cmpxchgl %ebx,(x) | lock; cmpxchgl %ebx,(x);\n";
  EXPECT_FALSE(RunText(program + "exists (0:rax=0 /\\ 1:rax=0)")->some_satisfy);
  EXPECT_TRUE(RunText(program + "exists (0:rax=2 /\\ x=2)")->some_satisfy);
}

TEST(LitmusTest, ALaterStoreMayOvertakeANonTemporalOneUntilAFence) {
  const auto states = [](const std::string& between, const char* model) {
    return RunText("{x=0; y=0; 0:rax=1;} P0; movnti %eax,(x);" + between + "movl $1,(y);", model)
        ->crash_states;
  };
  EXPECT_EQ(states("", "px86"), (States{{0, 0}, {1, 0}, {0, 1}, {1, 1}}));
  EXPECT_EQ(states("", "eadr"), (States{{0, 0}, {1, 0}, {0, 1}, {1, 1}}));
  EXPECT_EQ(states("sfence;", "px86"), (States{{0, 0}, {1, 0}, {1, 1}}));
}

TEST(LitmusTest, ANonTemporalStoreIsDurableOnceItIsSeen) {
  EXPECT_EQ(RunText("{x=0; y=0; 0:rax=1;} P0|P1; movnti %eax,(x) | movl (x),%ebx; | movl %ebx,(y);")
                ->crash_states,
            (States{{0, 0}, {1, 0}, {1, 1}}));
}

TEST(LitmusTest, RefusalsNameTheLine) {
  using testing::HasSubstr;
  EXPECT_THAT(ErrorOf("{}\nP0;\nmfence;\naddl $1,(x);"),
              HasSubstr("line 5: the instruction 'addl' is not supported"));
  EXPECT_THAT(ErrorOf("{}\nP0;\ncmpxchgl %ebx,(x);"),
              HasSubstr("line 4: the instruction 'cmpxchgl'"));
  EXPECT_THAT(ErrorOf("{}\nP0;\nmovzbl (x),%eax;"), HasSubstr("line 4: the instruction 'movzbl'"));
  EXPECT_THAT(ErrorOf("{}\nP0;\nmovl (x),(y);"), HasSubstr("line 4: x86 has no such instruction"));
  EXPECT_THAT(ErrorOf("{}\nP0;\nmovl $1,(%rax);"), HasSubstr("line 4: the register may hold"));
  EXPECT_THAT(ErrorOf("{}\nP0|P1;\nmfence;"), HasSubstr("line 4: expected '|'"));
  EXPECT_THAT(ErrorOf("{x=0;}\nP0;\nexists (y=0)"), HasSubstr("no location 'y'"));
  EXPECT_THAT(ErrorOf("CacheLines=x;x\n{}\nP0;"), HasSubstr("line 2: CacheLines names 'x' twice"));
  EXPECT_THAT(ErrorOf("{x=0;}\nP0;\nexists " + std::string(100000, '(')),
              HasSubstr("nests more than 50 deep"));
}

TEST(LitmusTest, IntelSyntaxMeansWhatTheOtherDoes) {
  const auto intel = [](const std::string& text) {
    const absl::StatusOr<Program> program = Parse("X86 test\n" + text);
    return program.ok() ? litmus::Run(*program, *shadow::AllModels()[0]) : program.status();
  };
  const auto outcomes = intel(R"({ x=0; y=0; 0:ESI=y; } P0 | P1;
    MOV DWORD PTR [x],$1 | MOV EBX,2;  CLFLUSH [x] | XCHG [y],EBX;  MOV EAX,[ESI] | MOV EAX,[x];
    exists (0:EAX=0 /\ 1:EAX=0))");
  ASSERT_TRUE(outcomes.ok()) << outcomes.status();
  EXPECT_TRUE(outcomes->some_satisfy);
  EXPECT_EQ(outcomes->crash_states, (States{{0, 0}, {1, 0}, {0, 2}, {1, 2}}));
  EXPECT_FALSE(
      intel(
          R"({} P0|P1; MOV [x],$1|MOV [y],$1; MFENCE|MFENCE; MOV EAX,[y]|MOV EAX,[x]; exists (0:EAX=0 /\ 1:EAX=0))")
          ->some_satisfy);
  EXPECT_THAT(std::string(intel("{} P0; MOV $1,[x];").status().message()),
              testing::HasSubstr("line 2: x86 has no such instruction"));
  EXPECT_THAT(std::string(intel("{} P0; MOV BYTE PTR [x],EAX;").status().message()),
              testing::HasSubstr("size"));
}

}  // namespace
}  // namespace crashline::litmus
