#include <algorithm>
#include <bit>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "shadow_pm/litmus/litmus.h"
#include "shadow_pm/log/image_search.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::litmus {
namespace {

uint64_t Truncate(uint64_t value, size_t bytes) {
  return bytes == kWordBytes ? value : value % (uint64_t{1} << 8 * bytes);
}

// A negative number in a condition may stand for one of any width.
bool Matches(uint64_t value, uint64_t wanted) {
  const auto as_width = [&](size_t bytes) {
    return static_cast<int64_t>(wanted) >> (8 * bytes - 1) == -1 &&
           value == Truncate(wanted, bytes);
  };
  return value == wanted || as_width(4) || as_width(2) || as_width(1);
}

// Visits each state once. It gets to a state by running the way there again.
class Runner {
 public:
  Runner(const Program& program, const shadow::Model& model)
      : program_(program),
        log_(model),
        memory_(reinterpret_cast<uintptr_t>(words_.begin()),
                reinterpret_cast<uintptr_t>(words_.end()), nullptr) {
    memory_.set_log(&log_);
  }

  absl::StatusOr<Outcomes> Run() {
    Visit();
    if (!status_.ok()) return status_;
    return outcomes_;
  }

 private:
  static constexpr int kExecute = -1;

  struct Move {
    int thread;
    int entry;  // To drain, or kExecute.
  };

  struct Processor {
    Registers registers;
    size_t next = 0;
  };

  void Visit() {
    Replay();
    if (!status_.ok() || !seen_.insert(Hash()).second) return;
    const std::vector<Move> moves = PossibleMoves();
    if (moves.empty()) {
      const bool satisfies = Satisfies(program_.condition);
      outcomes_.some_satisfy |= satisfies;
      outcomes_.all_satisfy &= satisfies;
    }
    if (seen_logs_.insert(log_.hash()).second) AddCrashStates();
    if (seen_.size() > kMaxStates || images_ > 8 * kMaxStates ||
        outcomes_.crash_states.size() > kMaxStates / 8) {
      status_ = absl::ResourceExhaustedError("the test has too many states to try them all");
    }
    for (const Move move : moves) {
      path_.push_back(move);
      if (status_.ok()) Visit();
      path_.pop_back();
    }
  }

  void Replay() {
    memory_.DiscardBuffers();
    log_.Clear();
    for (const Location& location : program_.locations) words_[location.word] = location.initial;
    processors_.clear();
    for (const Thread& thread : program_.threads) processors_.push_back({thread.registers});
    for (const Move move : path_) {
      memory_.SwitchTo(move.thread);
      Processor& processor = processors_[move.thread];
      move.entry == kExecute
          ? Execute(program_.threads[move.thread].statements[processor.next++], processor.registers)
          : memory_.Drain(move.thread, move.entry);
    }
  }

  std::vector<Move> PossibleMoves() const {
    std::vector<Move> moves;
    for (int thread = 0; thread < static_cast<int>(processors_.size()); ++thread) {
      const uint64_t exits = memory_.buffer(thread).Exits();
      for (uint64_t left = exits; left != 0; left &= left - 1)
        moves.push_back({thread, std::countr_zero(left)});
      const std::vector<Statement>& statements = program_.threads[thread].statements;
      if (processors_[thread].next < statements.size() &&
          (exits == 0 || !Drains(statements[processors_[thread].next])))
        moves.push_back({thread, kExecute});
    }
    return moves;
  }

  static bool Drains(const Statement& statement) {
    if (statement.kind == Statement::Kind::kPersist)
      return statement.instruction == Instruction::kMfence;
    return statement.kind >= Statement::Kind::kExchange && statement.destination.is_memory();
  }

  void Execute(const Statement& statement, Registers& registers) {
    const Operand& destination = statement.destination;
    const size_t bytes = statement.bytes;
    const uintptr_t address = AddressOf(
        statement.source.is_memory() ? statement.source : destination, statement, registers);
    if (!status_.ok()) return;
    if (statement.kind == Statement::Kind::kPersist)
      return memory_.Execute(statement.instruction, address);
    if (Drains(statement)) memory_.BeginLocked();

    const auto read = [&](const Operand& operand) {
      return operand.is_memory()
                 ? shadow::Peek(address, bytes)
                 : Truncate(operand.kind == Operand::Kind::kRegister ? registers[operand.value]
                                                                     : operand.value,
                            bytes);
    };
    // A 32-bit write clears the top half; a narrower one leaves the rest alone.
    const auto set = [&](uint64_t index, uint64_t value) {
      registers[index] =
          bytes >= 4 ? value : registers[index] - Truncate(registers[index], bytes) + value;
    };
    const uint64_t old = read(destination);
    const shadow::Piece piece = {
        .address = address, .after = read(statement.source), .size = static_cast<uint8_t>(bytes)};
    if (statement.kind == Statement::Kind::kCompareExchange && old != Truncate(registers[0], bytes))
      return set(0, old);
    if (statement.kind == Statement::Kind::kExchange) set(statement.source.value, old);
    if (!destination.is_memory()) return set(destination.value, piece.after);
    Drains(statement) ? memory_.StoreUnbuffered(piece)
                      : memory_.Store(piece, statement.kind == Statement::Kind::kMoveNonTemporal);
  }

  uintptr_t AddressOf(const Operand& operand, const Statement& statement,
                      const Registers& registers) {
    if (!operand.is_memory()) return 0;
    const uint64_t index = operand.kind == Operand::Kind::kPointer
                               ? registers[operand.value] - kAddressBase
                               : operand.value;
    if (index < program_.locations.size())
      return reinterpret_cast<uintptr_t>(&words_[program_.locations[index].word]);
    status_ = absl::InvalidArgumentError(
        absl::StrCat("line ", statement.line,
                     ": the register may hold something other than a location's address"));
    return 0;
  }

  uint64_t Hash() const {
    uint64_t hash = log_.hash();
    for (int thread = 0; thread < static_cast<int>(processors_.size()); ++thread) {
      hash = Mix(hash, processors_[thread].next, memory_.HashThread(thread));
      for (const uint64_t value : processors_[thread].registers) hash = Mix(hash + value + 1);
    }
    return hash;
  }

  bool Satisfies(const Condition& condition) const {
    const auto holds = [this](const Condition& part) { return Satisfies(part); };
    switch (condition.kind) {
      case Condition::Kind::kRegister:
        return Matches(processors_[condition.thread].registers[condition.index], condition.value);
      case Condition::Kind::kLocation:
        return Matches(words_[program_.locations[condition.index].word], condition.value);
      case Condition::Kind::kAll:
        return std::all_of(condition.parts.begin(), condition.parts.end(), holds);
      default:
        return std::any_of(condition.parts.begin(), condition.parts.end(), holds) ==
               (condition.kind == Condition::Kind::kAny);
    }
  }

  void AddCrashStates() {
    memory_.DiscardBuffers();
    image_.Attach(log_);
    image_.SeekTo(log_.events().size());
    std::vector<uint64_t> state(program_.locations.size());
    shadow::ForEachImage(image_, [&] {
      for (size_t index = 0; index < state.size(); ++index)
        state[index] = words_[program_.locations[index].word];
      outcomes_.crash_states.insert(state);
      return ++images_ <= 8 * kMaxStates && outcomes_.crash_states.size() <= kMaxStates / 8;
    });
  }

  const Program& program_;
  alignas(kLineBytes) std::array<uint64_t, kMaxLocations* kLineBytes / kWordBytes> words_ = {};
  shadow::PersistLog log_;
  shadow::ShadowMemory memory_;
  shadow::CrashImage image_;
  std::vector<Processor> processors_;

  std::vector<Move> path_;
  absl::flat_hash_set<uint64_t> seen_;
  absl::flat_hash_set<uint64_t> seen_logs_;
  uint64_t images_ = 0;
  Outcomes outcomes_;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<Outcomes> Run(const Program& program, const shadow::Model& model) {
  return Runner(program, model).Run();
}

}  // namespace crashline::litmus
