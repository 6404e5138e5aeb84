// Compares the shadow memory with the paper's declarative model. The checker
// below enumerates executions and tests each axiom of "Px86-consistent
// execution" by name. It shares only the program's data types with the product.

#include <gmock/gmock.h>

#include <random>

#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/memory/models.h"

namespace crashline::litmus {
namespace {

using States = std::set<std::vector<uint64_t>>;
using Mask = uint32_t;

constexpr int kInitial = -1;

struct Event {
  enum Kind { kRead, kWrite, kUpdate, kMfence, kFlush } kind;
  int thread;
  const Statement* statement;
  int location = 0;
  int reads_from = kInitial;
  uint64_t written = 0;

  bool reads() const { return kind == kRead || kind == kUpdate; }
  bool writes() const { return kind == kWrite || kind == kUpdate; }
  bool is_durable() const { return writes() || kind == kFlush; }
};

class Axioms {
 public:
  Axioms(const Program& program, bool orders_lines)
      : program_(program), orders_lines_(orders_lines) {}

  // A crash cuts each thread off anywhere.
  States CrashStates(size_t thread = 0) {
    if (thread == program_.threads.size()) return ChooseReads(0), states_;
    const size_t before = events_.size();
    CrashStates(thread + 1);
    for (const Statement& statement : program_.threads[thread].statements) {
      Event::Kind kind = statement.kind != Statement::Kind::kMove ? Event::kUpdate
                         : statement.source.is_memory()           ? Event::kRead
                                                                  : Event::kWrite;
      if (statement.kind == Statement::Kind::kPersist)
        kind = statement.instruction == Instruction::kMfence ? Event::kMfence : Event::kFlush;
      events_.push_back(
          {kind, static_cast<int>(thread), &statement,
           static_cast<int>(
               (kind == Event::kRead ? statement.source : statement.destination).value)});
      CrashStates(thread + 1);
    }
    events_.resize(before);
    return states_;
  }

 private:
  int size() const { return static_cast<int>(events_.size()); }
  bool Po(int a, int b) const { return a < b && events_[a].thread == events_[b].thread; }
  bool Tso(int a, int b) const { return (tso_[a] >> b & 1) != 0; }
  bool SameLine(const Event& a, const Event& b) const {
    return program_.locations[a.location].word / 8 == program_.locations[b.location].word / 8;
  }

  void ChooseReads(int index) {
    if (index == size()) return ChooseTotalOrder();
    for (int source = kInitial; source < (events_[index].reads() ? size() : 0); ++source) {
      if (source != kInitial && (source == index || !events_[source].writes() ||
                                 events_[source].location != events_[index].location))
        continue;
      events_[index].reads_from = source;
      ChooseReads(index + 1);
    }
  }

  // tso-total. An order against po would only fail tso-po, tso-mf or tso-fl-wufl.
  void ChooseTotalOrder() {
    const auto is_left = [this](int index) {
      return events_[index].kind != Event::kRead &&
             std::find(order_.begin(), order_.end(), index) == order_.end();
    };
    int last_thread = -1;
    for (int index = 0; index < size(); ++index) {
      if (!is_left(index) || events_[index].thread == last_thread) continue;
      last_thread = events_[index].thread;
      order_.push_back(index);
      ChooseTotalOrder();
      order_.pop_back();
    }
    if (last_thread == -1 && IsConsistent()) ChoosePersisted();
  }

  // The least tso will do, as only tso-rf2 could be hurt by more.
  bool IsConsistent() {
    tso_.assign(size(), 0);
    for (size_t i = 1; i < order_.size(); ++i) tso_[order_[i - 1]] |= 1U << order_[i];
    for (int a = 0; a < size(); ++a) {
      for (int b = 0; b < size(); ++b) {
        const Event& first = events_[a];
        const Event& second = events_[b];
        const bool are_accesses = first.kind <= Event::kUpdate && second.kind <= Event::kUpdate;
        const bool tso_po =
            are_accesses && !(first.kind == Event::kWrite && second.kind == Event::kRead);
        const bool tso_mf = first.kind == Event::kMfence || second.kind == Event::kMfence;
        const bool tso_fl_wufl = first.is_durable() && second.is_durable() && !are_accesses;
        const bool tso_r_fl = first.kind == Event::kRead && second.kind == Event::kFlush;
        const bool tso_rf1 = second.reads() && second.reads_from == a && !Po(a, b);
        if ((Po(a, b) && (tso_po || tso_mf || tso_fl_wufl || tso_r_fl)) || tso_rf1)
          tso_[a] |= 1U << b;
      }
    }
    for (int via = 0; via < size(); ++via) {
      for (int a = 0; a < size(); ++a) tso_[a] |= Tso(a, via) ? tso_[via] : 0;
    }
    for (int read = 0; read < size(); ++read) {
      if (Tso(read, read)) return false;
      for (int other = 0; other < size() && events_[read].reads(); ++other) {
        const int source = events_[read].reads_from;
        const bool is_before = events_[other].writes() &&
                               events_[other].location == events_[read].location &&
                               (Tso(other, read) || Po(other, read));
        if (is_before && other != source && (source == kInitial || !Tso(other, source)))
          return false;  // tso-rf2
      }
    }
    return true;
  }

  // Each pass settles at least one more value, as rf and po have no cycle.
  void ComputeValues() {
    for (int pass = 0; pass < size(); ++pass) {
      std::vector<Registers> registers;
      for (const Thread& thread : program_.threads) registers.push_back(thread.registers);
      for (Event& event : events_) {
        const Statement& statement = *event.statement;
        Registers& own = registers[event.thread];
        const uint64_t seen = event.reads_from == kInitial ? 0 : events_[event.reads_from].written;
        if (event.writes())
          event.written = statement.source.kind == Operand::Kind::kNumber
                              ? statement.source.value
                              : own[statement.source.value];
        if (event.kind == Event::kRead) own[statement.destination.value] = seen;
        if (statement.kind == Statement::Kind::kExchange) own[statement.source.value] = seen;
        if (statement.kind == Statement::Kind::kCompareExchange && seen != own[0])
          event.written = own[0] = seen;
      }
    }
  }

  bool Nvo(int a, int b) const {
    const Event& first = events_[a];
    const Event& second = events_[b];
    if (!first.is_durable() || !second.is_durable() || !Tso(a, b)) return false;
    const bool nvo_fl_d = first.kind == Event::kFlush;
    const bool nvo_cl = SameLine(first, second);
    const bool nvo_loc = first.location == second.location;
    const bool nvo_wu_fl =
        first.writes() && second.kind == Event::kFlush && SameLine(first, second);
    return nvo_fl_d || (orders_lines_ ? nvo_cl : nvo_loc || nvo_wu_fl);
  }

  void ChoosePersisted() {
    ComputeValues();
    for (Mask persisted = 0; persisted < 1U << size(); ++persisted) {
      const auto has = [persisted](int index) { return (persisted >> index & 1) != 0; };
      bool is_allowed = true;
      for (int b = 0; b < size() && is_allowed; ++b) {
        is_allowed =
            has(b) ? events_[b].is_durable() : events_[b].kind != Event::kFlush;  // unbuf-fl
        for (int a = 0; a < size() && has(b); ++a) is_allowed &= has(a) || !Nvo(a, b);
      }
      if (!is_allowed) continue;
      std::vector<uint64_t> state(program_.locations.size());
      for (const int index : order_) {
        if (has(index) && events_[index].writes())
          state[events_[index].location] = events_[index].written;
      }
      states_.insert(state);
    }
  }

  const Program& program_;
  bool orders_lines_;
  std::vector<Event> events_;  // By thread, in po.
  std::vector<int> order_;
  std::vector<Mask> tso_;
  States states_;
};

// What is read is often stored again, so that the crash states show it.
std::string RandomTest(uint32_t seed) {
  std::mt19937 random(seed);
  const uint32_t threads = 1 + random() % 3;
  constexpr const char* kLayouts[] = {"x;y;z", "x,y;z", "x,y,z", "x;y,z"};
  std::string text = std::string("X86_64 random\nCacheLines=") + kLayouts[random() % 4] + "\n{";
  std::string names;
  for (uint32_t thread = 0; thread < threads; ++thread) {
    text += std::to_string(thread) + ":rbx=" + std::to_string(20 + thread) + ";";
    names += (thread == 0 ? "P" : "|P") + std::to_string(thread);
  }
  text += "}\n" + names + ";\n";
  const uint32_t length = 5 + random() % 4;
  for (uint32_t step = 0; step < length; ++step) {
    const std::string at = std::string("(") + "xyz"[random() % 3] + ")";
    const std::string store = "movl $" + std::to_string(step + 1) + "," + at;
    const std::string forms[] = {store,
                                 store,
                                 store,
                                 store,
                                 "movl " + at + ",%ebx",
                                 "movl " + at + ",%ebx",
                                 "movl %ebx," + at,
                                 "movl %ebx," + at,
                                 "clflush " + at,
                                 "clflush " + at,
                                 "clflush " + at,
                                 "mfence",
                                 "xchgl %ebx," + at,
                                 "lock cmpxchgl %ebx," + at};
    const uint32_t thread = random() % threads;
    text += std::string(thread, '|') + forms[random() % std::size(forms)] +
            std::string(threads - 1 - thread, '|') + ";\n";
  }
  return text;
}

TEST(AxiomsTest, TheShadowMemoryHasExactlyThePapersCrashStates) {
  int told_apart = 0;
  for (uint32_t seed = 0; seed < 1000; ++seed) {
    const absl::StatusOr<Program> program = Parse(RandomTest(seed));
    ASSERT_TRUE(program.ok()) << program.status();
    const States strong = Axioms(*program, true).CrashStates();
    const States weak = Axioms(*program, false).CrashStates();
    ASSERT_EQ(litmus::Run(*program, **shadow::FindModel("px86"))->crash_states, strong)
        << RandomTest(seed);
    ASSERT_EQ(litmus::Run(*program, **shadow::FindModel("px86-sim"))->crash_states, weak)
        << RandomTest(seed);
    told_apart += static_cast<int>(strong != weak);
  }
  // So a shadow memory with the wrong model would have failed.
  EXPECT_GT(told_apart, 100);
}

}  // namespace
}  // namespace crashline::litmus
