// Compares parm, epoch and ptso with two references that share no code with the shadow memory.

#include <gmock/gmock.h>

#include <random>

#include "absl/strings/str_cat.h"
#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/log/image_search.h"
#include "shadow_pm/memory/models.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::shadow {
namespace {

using Values = std::vector<uint64_t>;
using States = std::set<Values>;

constexpr int kWords = 3;  // The first two share a line.

struct Step {
  enum Kind { kStore, kLoad, kStoreLoaded, kExchange, kFlush, kSfence, kMfence } kind;
  int word;
  uint64_t value;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 of the generated comparison.
  auto operator<=>(const Step& other) const = default;
};

bool ShareLine(int one, int other) { return one / 2 == other / 2; }

// After Khyzha and Lahav's PTSOsyn (POPL 2021): each word has a queue on its way to the medium,
// and a fence waits until the marks of its thread's flushes have gone through. Over crashes at any
// time, a fence that only orders leaves the same states as one that waits.
class Machine {
 public:
  Machine(std::vector<std::vector<Step>> program, bool has_flushes)
      : program_(std::move(program)), has_flushes_(has_flushes) {
    Visit({.threads = std::vector<Thread>(program_.size())});
  }

  States crash_states;

 private:
  struct Thread {
    size_t next = 0;
    uint64_t loaded = 0;
    std::vector<Step> buffer = {};

    // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 of the generated comparison.
    auto operator<=>(const Thread& other) const = default;
  };

  struct State {
    std::vector<Thread> threads;
    Values visible = Values(kWords);
    Values durable = Values(kWords);
    std::array<std::vector<int64_t>, kWords> queues = {};  // Values, or ~thread for a mark.

    // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 of the generated comparison.
    auto operator<=>(const State& other) const = default;
  };

  void Visit(const State& state) {
    if (!seen_.insert(state).second) return;
    crash_states.insert(state.durable);
    for (int word = 0; word < kWords; ++word) {
      if (state.queues[word].empty()) continue;
      State next = state;
      if (state.queues[word][0] >= 0) next.durable[word] = state.queues[word][0];
      next.queues[word].erase(next.queues[word].begin());
      Visit(next);
    }
    for (int id = 0; id < static_cast<int>(program_.size()); ++id) {
      if (state.threads[id].next < program_[id].size()) Execute(state, id);
      for (size_t index = 0; index < state.threads[id].buffer.size(); ++index)
        Drain(state, id, index);
    }
  }

  bool IsFenced(const State& state, int id) const {
    return std::ranges::all_of(state.queues, [&](const auto& queue) {
      return has_flushes_ ? std::ranges::count(queue, ~id) == 0 : queue.empty();
    });
  }

  static void Publish(State& state, int word, uint64_t value) {
    state.visible[word] = value;
    state.queues[word].push_back(static_cast<int64_t>(value));
  }

  void Execute(State state, int id) {
    Thread& thread = state.threads[id];
    const Step step = program_[id][thread.next++];
    if ((step.kind == Step::kExchange || step.kind == Step::kMfence) && !thread.buffer.empty())
      return;
    if (step.kind == Step::kMfence && !IsFenced(state, id)) return;
    if (step.kind == Step::kExchange)
      Publish(state, step.word, std::exchange(thread.loaded, state.visible[step.word]));
    if (step.kind == Step::kLoad) {
      thread.loaded = state.visible[step.word];
      for (const Step& own : thread.buffer) {
        if (own.kind == Step::kStore && own.word == step.word) thread.loaded = own.value;
      }
    }
    if (step.kind == Step::kStoreLoaded)
      thread.buffer.push_back({Step::kStore, step.word, thread.loaded});
    if (step.kind == Step::kStore || step.kind == Step::kSfence ||
        (step.kind == Step::kFlush && has_flushes_))
      thread.buffer.push_back(step);
    Visit(state);
  }

  void Drain(State state, int id, size_t index) {
    std::vector<Step>& buffer = state.threads[id].buffer;
    const Step step = buffer[index];
    for (const Step& earlier : absl::MakeSpan(buffer).first(index)) {
      const bool passes =
          step.kind == Step::kFlush
              ? earlier.kind == Step::kFlush ||
                    (earlier.kind == Step::kStore && !ShareLine(earlier.word, step.word))
              : step.kind == Step::kStore && earlier.kind == Step::kFlush;
      if (!passes) return;
    }
    if (step.kind == Step::kSfence && !IsFenced(state, id)) return;
    buffer.erase(buffer.begin() + static_cast<int>(index));
    if (step.kind == Step::kStore) Publish(state, step.word, step.value);
    for (int word = 0; step.kind == Step::kFlush && word < kWords; ++word) {
      if (ShareLine(word, step.word)) state.queues[word].push_back(~id);
    }
    Visit(state);
  }

  std::vector<std::vector<Step>> program_;
  bool has_flushes_;
  std::set<State> seen_;
};

std::string TextOf(const Step& step, std::mt19937& random) {
  const std::string at = absl::StrCat("(", std::string(1, "xyz"[step.word]), ")");
  constexpr const char* kFlushes[] = {"clflush ", "clflushopt ", "clwb "};
  const std::string forms[] = {absl::StrCat("movl $", step.value, ",", at),
                               "movl " + at + ",%ebx",
                               "movl %ebx," + at,
                               "xchgl %ebx," + at,
                               kFlushes[random() % 3] + at,
                               "sfence",
                               "mfence"};
  return forms[step.kind];
}

TEST(OtherModelsTest, RandomLitmusTestsHaveTheStatesOfAMachineWithQueues) {
  constexpr Step::Kind kKinds[] = {Step::kStore, Step::kStore,       Step::kStore,    Step::kStore,
                                   Step::kLoad,  Step::kStoreLoaded, Step::kExchange, Step::kFlush,
                                   Step::kFlush, Step::kFlush,       Step::kSfence,   Step::kSfence,
                                   Step::kMfence};
  int told_apart = 0;
  for (uint32_t seed = 0; seed < 400; ++seed) {
    std::mt19937 random(seed);
    std::vector<std::vector<Step>> threads(2);
    std::string text = "X86_64 random\nCacheLines=x,y;z\n{x=0; y=0; z=0;}\nP0|P1;\n";
    for (uint64_t value = 1; value <= 8; ++value) {
      const size_t id = random() % 3 / 2;
      threads[id].push_back(
          {kKinds[random() % std::size(kKinds)], static_cast<int>(random() % kWords), value});
      absl::StrAppend(&text, id == 0 ? "" : "|", TextOf(threads[id].back(), random),
                      id == 0 ? "|;\n" : ";\n");
    }
    const absl::StatusOr<litmus::Program> program = litmus::Parse(text);
    ASSERT_TRUE(program.ok()) << program.status();
    const States with_flushes = Machine(threads, /*has_flushes=*/true).crash_states;
    const States without = Machine(threads, /*has_flushes=*/false).crash_states;
    ASSERT_EQ(litmus::Run(*program, **FindModel("parm"))->crash_states, with_flushes) << text;
    ASSERT_EQ(litmus::Run(*program, **FindModel("epoch"))->crash_states, with_flushes) << text;
    ASSERT_EQ(litmus::Run(*program, **FindModel("ptso"))->crash_states, without) << text;
    told_apart += static_cast<int>(with_flushes != without);
  }
  EXPECT_GT(told_apart, 50);
}

// One thread. A pfence is taken for a psync, and a crash may go back to the last real one.
class Rewinder {
 public:
  explicit Rewinder(bool has_flushes) : has_flushes_(has_flushes) { AddImages({}); }

  void Follow(const Step& step) {
    for (int word = 0; word < kWords; ++word) {
      if (step.kind == Step::kStore && word == step.word) values_[word].push_back(step.value);
      if (!has_flushes_ || (step.kind == Step::kFlush && ShareLine(word, step.word)))
        flushed_[word] = values_[word].size() - 1;
    }
    if (step.kind >= Step::kSfence) fenced_ = flushed_;
    if (step.kind == Step::kMfence) images.clear();
    AddImages({});
  }
  void ForgetUnfencedFlushes() { flushed_ = fenced_; }

  States images;

 private:
  void AddImages(Values image) {
    const size_t word = image.size();
    if (word == kWords) return static_cast<void>(images.insert(image));
    image.push_back(0);
    for (size_t index = fenced_[word]; index < values_[word].size(); ++index) {
      image.back() = values_[word][index];
      AddImages(image);
    }
  }

  bool has_flushes_;
  std::array<Values, kWords> values_ = {{{0}, {0}, {0}}};
  std::array<size_t, kWords> flushed_ = {};
  std::array<size_t, kWords> fenced_ = {};
};

class PfenceTest : public testing::TestWithParam<const char*> {
 protected:
  uintptr_t Address(int word) const {
    return reinterpret_cast<uintptr_t>(&words_[word == 2 ? 8 : word]);
  }
  Values Read() const { return {words_[0], words_[1], words_[8]}; }

  // Half way, a second log takes over, as one does after the set-up.
  States RunRandomSteps(std::mt19937& random) {
    Rewinder reference(model_.rules().has_flushes);
    words_ = {};
    logs_[0].Clear();
    memory_.set_log(logs_.data());
    for (uint64_t value = 1; value <= 14; ++value) {
      if (value == 7) {
        memory_.DiscardBuffers();
        reference.ForgetUnfencedFlushes();
        logs_[1].Continue(logs_[0]);
        memory_.set_log(&logs_[1]);
      }
      constexpr Step::Kind kKinds[] = {Step::kStore, Step::kStore, Step::kFlush, Step::kSfence};
      const Step step = {random() % 14 == 0 ? Step::kMfence : kKinds[random() % 4],
                         static_cast<int>(random() % kWords), value};
      reference.Follow(step);
      const Instruction psync = random() % 2 == 0 ? Instruction::kMfence : Instruction::kPsync;
      step.kind == Step::kStore
          ? memory_.Store({.address = Address(step.word), .after = value, .size = 8})
          : memory_.Execute(step.kind == Step::kFlush    ? Instruction::kClflush
                            : step.kind == Step::kSfence ? Instruction::kSfence
                                                         : psync,
                            Address(step.word));
      memory_.DrainAll(0);
    }
    memory_.DiscardBuffers();
    image_.Attach(logs_[1]);
    image_.SeekTo(logs_[1].events().size());
    return reference.images;
  }

  const Model& model_ = **FindModel(GetParam());
  alignas(kLineBytes) std::array<uint64_t, 16> words_ = {};
  std::array<PersistLog, 2> logs_ = {PersistLog(model_), PersistLog(model_)};
  ShadowMemory memory_{Address(0), Address(0) + sizeof(words_), nullptr};
  CrashImage image_;
};

TEST_P(PfenceTest, ACrashLeavesAnImageOfAnyMomentSinceTheLastPsync) {
  for (uint32_t seed = 0; seed < 2000; ++seed) {
    std::mt19937 random(seed);
    const States expected = RunRandomSteps(random);
    States images;
    ForEachImage(image_, [&] { return images.insert(Read()), true; });
    ASSERT_EQ(images, expected) << seed;
    for (int turn = 0; turn < 20 && !image_.uncertain().empty(); ++turn) {
      const CellId cell = image_.uncertain()[random() % image_.uncertain().size()];
      image_.Keep(cell, image_.range(cell).durable + random() % image_.Choices(cell));
      ASSERT_TRUE(expected.contains(Read())) << seed;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(All, PfenceTest, testing::Values("epoch", "ptso"),
                         [](const auto& info) { return std::string(info.param); });

}  // namespace
}  // namespace crashline::shadow
