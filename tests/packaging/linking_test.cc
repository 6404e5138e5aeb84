// Which C++ library a program gets, and that it behaves alike with either.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class LinkingTest : public ProgramTest {
 protected:
  LinkingTest() {
    WriteFile(folder_ / "thrower.cc", R"(
      #include <sstream>
      #include <stdexcept>
      extern "C" void Throw(std::ostream& stream) {
        stream << 1.5;
        throw std::runtime_error(std::string(100, 'a'));
      })");
  }

  void Succeed(const Words& command) const {
    const Ran ran = Run(command);
    EXPECT_EQ(ran.status, 0) << ran;
  }

  // The linker's command, which is not run.
  std::string LinkWith(const Words& flags) const {
    return Run(Words{BuildPath("bin/crashline-c++"), "-###", "thrower.cc"} + flags).err;
  }

  std::string CompileTarget(const std::string& source, const Words& flags) const {
    return Compile("target", "#include \"slots.h\"\n" + source,
                   Words{"-O1", "-I", SourcePath("tests/harness/targets")} + flags);
  }
};

using SlowLinkingTest = LinkingTest;

TEST_F(LinkingTest, TheLibraryIsStaticUnlessTheSharedOneMayCome) {
  if (LinkWith({}).find("-fsanitize=") != std::string::npos) GTEST_SKIP() << "a sanitized build";
  for (const char* file : {"libown.a", "libboth.a", "libboth.so", "flags"})
    WriteFile(folder_ / file, "");
  WriteFile(folder_ / "loads.c", "void* dlopen(const char*, int);");
  for (const Words& flags : {Words{},
                             {"-lpmemobj", "-pthread"},
                             {"-L", ".", "-lown"},
                             {"libown.a", "-Wl,-rpath,/lib"},
                             {"-o", "loads.c"},
                             {"-fsanitize=fuzzer"}})
    EXPECT_THAT(LinkWith(flags), HasSubstr("libstdc++.a")) << flags.size();
  for (const Words& flags : {Words{"-ltbb"},
                             {"-lstdc++"},
                             {"-L.", "-lboth"},
                             {"libboth.so"},
                             {"-Wl,-ltbb"},
                             {"-Wl,libboth.so"},
                             {"loads.c"},
                             {"@flags"},
                             {"-rdynamic"},
                             {"-fsanitize=address"}})
    EXPECT_THAT(LinkWith(flags), Not(HasSubstr("libstdc++.a"))) << flags[0];
}

TEST_F(LinkingTest, OnlyALinkerThatCanTakeItIsGivenTheOrder) {
  EXPECT_THAT(LinkWith({}), HasSubstr("startup_order.ld"));
  for (const char* flag : {"-fuse-ld=gold", "-Wl,-T,own.ld"})
    EXPECT_THAT(LinkWith({flag}), Not(HasSubstr("startup_order.ld"))) << flag;
}

TEST_F(SlowLinkingTest, AFunctionHasItsClassInEitherLibrary) {
  for (const Words& flags : {Words{}, {"-lstdc++"}}) {
    const std::string program = CompileTarget(R"(
      #include <fstream>
      #include <locale>
      struct Once : Plainly {
        void Start(Slot*, bool) {
          bool has_run = false;
          std::call_once(flag, [&] { has_run = true; });
          Require(has_run);
          Require(std::ofstream("simulated").put('a').flush().good());
        }
        std::once_flag flag;
      };
      struct Direct : Plainly {
        static void Start(Slot*, bool) { std::locale::global(std::locale::classic()); }
      };
      struct Indirect : Plainly {
        static void Start(Slot*, bool) {
          auto* volatile function = &std::locale::global;
          function(std::locale::classic());
        }
      };
      SLOTS_TARGET("once", Once);
      SLOTS_TARGET("direct", Direct);
      SLOTS_TARGET("indirect", Indirect);)",
                                              flags);
    Json({program, "fuzz", "once", "--runs", "20"}, 0);
    EXPECT_FALSE(fs::exists(folder_ / "simulated"));
    for (const char* target : {"direct", "indirect"})
      ExpectRefusal({program, "fuzz", target, "--runs", "20"}, "std::locale::global");
  }
}

// A stand-in would run as uninstrumented code, which is a fence.
TEST_F(SlowLinkingTest, ATargetsOwnCallsOfLibmGoToLibm) {
  const std::string program = CompileTarget(R"(
      #include <cmath>
      struct Logarithm : Plainly {
        static bool Get(const Slot& slot) { return std::log(1.0 + slot.words[0]) > 0; }
      };
      SLOTS_TARGET("logarithm", Logarithm);)",
                                            {});
  EXPECT_THAT(Run({"nm", "--undefined-only", program}).out, HasSubstr(" log@"));
  Json({program, "fuzz", "--runs", "2100"}, 0);
}

TEST_F(SlowLinkingTest, ARealThreadUnwindsAsItExits) {
  const std::string program = Compile("exits", R"(
    #include <pthread.h>
    #include <cstdio>
    struct Noisy { ~Noisy() { std::printf("unwound"); } };
    int main() {
      pthread_t thread;
      pthread_create(&thread, nullptr, [](void*) -> void* { Noisy noisy; pthread_exit(nullptr); }, nullptr);
      pthread_join(thread, nullptr);
    })");
  EXPECT_EQ(Run({program}).out, "unwound");
}

// The compilers cannot see a dlopen in a header.
TEST_F(SlowLinkingTest, ASharedLibraryInCxxWorksWhetherLinkedOrLoaded) {
  Succeed({"g++", "-shared", "-fPIC", "thrower.cc", "-o", "libthrower.so"});
  WriteFile(folder_ / "linked.h", "extern \"C\" void Throw(std::ostream&);");
  WriteFile(folder_ / "loaded.h", R"(
      #include <dlfcn.h>
      auto Throw = (void (*)(std::ostream&))dlsym(dlopen("./libthrower.so", RTLD_NOW), "Throw");)");
  for (const Words& flags :
       {Words{"-DHEADER=\"linked.h\"", "./libthrower.so"}, {"-DHEADER=\"loaded.h\""}}) {
    const std::string program = CompileTarget(R"(
      #include <sstream>
      #include HEADER
      struct Catching : Plainly {
        static void Start(Slot*, bool) {
          std::ostringstream stream;
          try {
            Throw(stream);
          } catch (const std::runtime_error& error) {
            stream << error.what();
          }
          Require(stream.str() == "1.5" + std::string(100, 'a'));
        }
      };
      SLOTS_TARGET("catching", Catching);)",
                                              flags);
    Json({program, "fuzz", "--runs", "20"}, 0);
  }
}

}  // namespace
}  // namespace crashline::test
