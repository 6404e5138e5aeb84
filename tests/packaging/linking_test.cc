// What a program is linked with: the C++ library, and shared libraries of its own.

#include "support/program.h"

namespace crashline::test {
namespace {

class SlowLinkingTest : public ProgramTest {
 protected:
  SlowLinkingTest() {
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

  std::string CompileTarget(const std::string& source, const Words& flags) const {
    return Compile("target", "#include \"slots.h\"\n" + source,
                   Words{"-O1", "-I", SourcePath("tests/harness/targets")} + flags);
  }
};

TEST_F(SlowLinkingTest, AFunctionOfTheCxxLibraryHasItsClass) {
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
                                            {});
  Json({program, "fuzz", "once", "--runs", "20"}, 0);
  EXPECT_FALSE(fs::exists(folder_ / "simulated"));
  for (const char* target : {"direct", "indirect"})
    ExpectRefusal({program, "fuzz", target, "--runs", "20"}, "std::locale::global");
}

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
