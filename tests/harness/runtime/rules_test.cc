#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "harness/runtime/bounded_call.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libstdcxx/libstdcxx.h"
#include "harness/runtime/registry/unmodelled.h"
#include "harness/runtime/rules.h"
#include "support/program.h"

namespace crashline::test {
namespace {

using harness::CalleeKind;
using harness::Library;

class RulesTest : public ProgramTest {
 protected:
  // The functions that programs can link with.
  std::set<std::string> ExportsOf(const char* file) const {
    link_map* library = nullptr;
    void* handle = dlopen(file, RTLD_NOW);
    EXPECT_TRUE(handle != nullptr && dlinfo(handle, RTLD_DI_LINKMAP, &library) == 0) << file;
    std::set<std::string> names;
    const Ran listed =
        Run({"nm", "--dynamic", "--defined-only", "--format=posix", library->l_name});
    for (const absl::string_view line : absl::StrSplit(listed.out, '\n', absl::SkipEmpty())) {
      const Words words = absl::StrSplit(line, ' ');
      if (words[1].find_first_of("TWi") == 0 && !words[0].ends_with("_PRIVATE"))
        names.insert(words[0].substr(0, words[0].find('@')));
    }
    return names;
  }

  void ExpectClasses(const Library& library, const char* file) const {
    const std::set<std::string> names = ExportsOf(file);
    EXPECT_GT(names.size(), 20) << file;
    Words unclassed;
    for (const std::string& name : names) {
      const bool is_modelled = harness::StandInsByName().contains(name) ||
                               harness::StandInsByName().contains(harness::PublicName(name));
      if (!is_modelled && FindRule(library, name) == nullptr) unclassed.push_back(name);
    }
    EXPECT_EQ(absl::StrJoin(unclassed, " "), "") << file;
  }
};

// Uninstrumented code is slow to call, and std::hash of a string or a thread's id calls this.
TEST_F(RulesTest, StdHashDoesNotRunAsUninstrumentedCode) {
  const harness::Rule* rule = FindRule(harness::Libstdcxx(), "_ZSt11_Hash_bytesPKvmm");
  ASSERT_NE(rule, nullptr);
  EXPECT_EQ(rule->kind, CalleeKind::kBounded);
}

TEST_F(RulesTest, EachExportedFunctionHasAClass) {
  for (const Library& library : harness::AllLibraries()) {
    for (const char* file : library.files) ExpectClasses(library, file);
  }
  for (const char* file : {"libpmem.so.1", "libpmem2.so.1"})
    ExpectClasses(harness::UnmodelledLibraries(), file);
}

TEST_F(RulesTest, NoRuleCoversWhatNobodyListed) {
  EXPECT_EQ(FindRule(harness::Libc(), "frobnicate"), nullptr);
  EXPECT_EQ(FindRule(harness::Libc(), "__frobnicate_chk"), nullptr);
  EXPECT_EQ(FindRule(harness::Libstdcxx(), "_ZNSt10frobnicate3runEv"), nullptr);
  // So an export that has none is refused.
  const harness::Rule* rule = harness::RuleForCall(dlsym(RTLD_DEFAULT, "memcmp"), "memcmp");
  ASSERT_NE(rule, nullptr);
  EXPECT_EQ(rule->kind, CalleeKind::kRefused);
}

TEST_F(RulesTest, AUsersFunctionMayShareItsNameWithTheSystems) {
  EXPECT_NE(harness::RuleForCall(reinterpret_cast<void*>(&fork), "fork"), nullptr);
  EXPECT_EQ(harness::RuleForCall(reinterpret_cast<void*>(&Identifier), "fork"), nullptr);
}

TEST_F(RulesTest, EachFootprintParsesAndEachRefusalHasARemedy) {
  for (const Library& library : harness::AllLibraries()) {
    for (const harness::Rule& rule : library.rules) {
      EXPECT_TRUE(rule.kind != CalleeKind::kBounded ||
                  harness::BoundedCall::Parse(rule.detail, nullptr))
          << rule.names;
      EXPECT_TRUE(rule.kind != CalleeKind::kRefused || absl::StrContains(rule.detail, "; "))
          << rule.names;
    }
  }
  EXPECT_FALSE(harness::BoundedCall::Parse("rs x8", nullptr));
}

}  // namespace

}  // namespace crashline::test
