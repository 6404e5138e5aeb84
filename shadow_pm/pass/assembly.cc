// This file goes into the compiler's process, so it uses no other library.

#include "shadow_pm/pass/assembly.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <initializer_list>
#include <optional>
#include <set>

#include "shadow_pm/pass/assembly_arguments.h"
#include "shadow_pm/pass/instruction_bytes.h"
#include "shadow_pm/pass/mnemonics.h"

namespace crashline::shadow {
namespace {

using Kind = AsmEffect::Kind;
using Text = std::string_view;

constexpr size_t kNone = Text::npos;
// Old assemblers lack the newer flushes, which differ from older instructions by this prefix.
constexpr Text kSizePrefix = ".byte 0x66";

bool IsOneOf(Text word, std::initializer_list<Text> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

// Leaves out comments, and of each `{AT&T|Intel}` the second part. Each
// statement gets a line of its own.
std::string Statements(Text text) {
  std::string kept;
  const auto skip_to = [&text](Text end) {
    text.remove_prefix(std::min(text.find(end), text.size()));
  };
  bool has_alternatives = false;
  while (!text.empty()) {
    const Text pair = text.substr(0, 2);
    if (text[0] == '#' || pair == "//" || text.starts_with("${:comment}")) {
      skip_to("\n");
    } else if (pair == "/*") {
      skip_to("*/");
      text.remove_prefix(std::min(pair.size(), text.size()));
      kept += ' ';
    } else if (pair == "$|" && has_alternatives) {
      skip_to("$)");
    } else if (pair == "$(" || pair == "$)") {
      has_alternatives = pair == "$(";
      text.remove_prefix(pair.size());
    } else if (pair == "$$") {
      kept += pair;
      text.remove_prefix(pair.size());
    } else {
      kept += text[0] == ';' ? '\n' : text[0];
      text.remove_prefix(1);
    }
  }
  return kept;
}

// The length of the label that starts the statement, without its colon; else 0.
size_t LabelLength(Text text) {
  size_t length = 0;
  while (length < text.size() && text[length] != ':') {
    if (text.substr(length).starts_with("${:") && text.find('}', length) != kNone) {
      length = text.find('}', length);
    } else if (std::isalnum(text[length]) == 0 && text[length] != '_' && text[length] != '.') {
      return 0;
    }
    ++length;
  }
  return length < text.size() ? length : 0;
}

class Reader {
 public:
  explicit Reader(const std::vector<AsmOperand>& operands) : operands_(operands) {}

  Assembly Read(Text text) {
    const std::string statements = Statements(text);
    for (const Text statement : Split(statements, '\n')) ReadStatement(statement);
    EndBytes();
    if (!prefix_.empty()) Refuse("assembly that ends in the prefix `" + prefix_ + "`");
    for (const std::string& target : jumps_) {
      const bool is_numbered = std::isdigit(target[0]) != 0;
      if (!labels_.contains(is_numbered ? target.substr(0, target.size() - 1) : target))
        Refuse("assembly that jumps out, to `" + target + "`");
    }
    if (!jumps_.empty() && !result_.effects.empty())
      Refuse("assembly that both branches and touches memory");
    for (const AsmEffect& effect : result_.effects) {
      if (labels_.contains(effect.address.symbol)) Refuse("assembly that touches its own code");
    }
    return result_;
  }

 private:
  using Form = AsmArgument::Kind;
  using Use = Mnemonic::Use;

  void ReadStatement(Text text) {
    while (!text.empty()) {
      if (const size_t length = LabelLength(text); length != 0) {
        EndBytes();
        labels_.emplace(text.substr(0, length));
        result_.text.append(text.substr(0, length)).append(":\n");
        text = Trim(text.substr(length + 1));
        continue;
      }
      const Text word = text.substr(0, text.find_first_of(" \t("));
      name_ = word;
      std::transform(name_.begin(), name_.end(), name_.begin(),
                     [](char letter) { return std::tolower(letter); });
      text = Trim(text.substr(word.size()));
      if (name_ == ".byte" && prefix_.empty() && AddBytes(text)) return;
      EndBytes();
      if (IsOneOf(name_, {"lock", "rep", "repe", "repz", "repne", "repnz", "data16"}) &&
          prefix_.empty()) {
        prefix_ = name_ == "data16" ? std::string(kSizePrefix) : name_;
        continue;
      }
      statement_ =
          prefix_ + (prefix_.empty() ? "" : "; ") + std::string(word) + " " + std::string(text);
      arguments_.clear();
      for (const Text argument : text.empty() ? std::vector<Text>() : Split(text, ','))
        arguments_.push_back(ReadArgument(argument, operands_));
      if (!ReadInstruction(text))
        Refuse("the assembly `" + std::string(Trim(statement_)) + "`, which may touch memory");
      if (!statement_.empty()) result_.text += statement_ + "\n";
      prefix_.clear();
      return;
    }
  }

  // Returns false unless they are all plain numbers.
  bool AddBytes(Text numbers) {
    for (const Text number : Split(numbers, ',')) {
      const std::string digits(Trim(number));
      char* end = nullptr;
      const uint64_t value = std::strtoul(digits.c_str(), &end, 0);
      if (digits.empty() || *end != '\0' || value > UINT8_MAX) return false;
      bytes_.push_back(value);
    }
    return true;
  }

  // One instruction may take several lines of bytes, so they are read where they end.
  void EndBytes() {
    if (bytes_.empty()) return;
    std::string statement;
    for (const uint8_t byte : bytes_) {
      constexpr Text kDigits = "0123456789abcdef";
      statement += statement.empty() ? ".byte 0x" : ", 0x";
      statement += {kDigits[byte / 16], kDigits[byte % 16]};
    }
    if (statement == kSizePrefix) {
      prefix_ = kSizePrefix;
    } else if (TouchesOnlyRegisters(bytes_)) {
      result_.text += statement + "\n";
      has_changed_any_register_ = true;
    } else {
      Refuse("the assembly `" + statement + "`, which may touch memory");
    }
    bytes_.clear();
  }

  // These return whether they understood the instruction.
  bool ReadInstruction(Text arguments) {
    if (IsOneOf(name_, {"xbegin", "xend", "xabort", "xtest", "xacquire", "xrelease"}))
      Refuse("a hardware transaction (" + name_ + ")");
    if (IsOneOf(name_, {"clflush", "clflushopt", "clwb", "xsaveopt"})) return ReadFlush();
    if (!prefix_.empty()) return ReadOrdinary();
    if (name_.starts_with('j') || name_.starts_with("loop")) {
      jumps_.emplace_back(arguments);
    } else if (name_ == "sfence" || name_ == "mfence") {
      AddPersist(name_ == "sfence" ? Instruction::kSfence : Instruction::kMfence, {});
    } else if (name_ == "rdtsc" || name_ == "rdtscp") {
      result_.effects.push_back({.kind = Kind::kClock});
      statement_ = "movl crashline_rt_sample(%rip), %eax; movl crashline_rt_sample+4(%rip), %edx";
      if (name_ == "rdtscp") statement_ += "; movl $$0, %ecx";
      NoteChanged(name_ == "rdtscp" ? "ax cx dx" : "ax dx");
    } else if (name_.starts_with("rdrand") || name_.starts_with("rdseed")) {
      if (arguments_.size() != 1 || arguments_[0].kind != Form::kRegister) return false;
      result_.effects.push_back({.kind = Kind::kRandom});
      statement_ = "mov crashline_rt_sample(%rip), " + std::string(arguments) + "; stc";
      NoteChanged(arguments_[0].name);
    } else if (!IsOneOf(name_, {".align", ".p2align", ".balign"})) {
      return ReadOrdinary();
    }
    return true;
  }

  bool ReadFlush() {
    const bool is_prefixed = prefix_ == kSizePrefix;
    if (arguments_.size() != 1 || (!prefix_.empty() && !is_prefixed) ||
        (name_ == "xsaveopt" && !is_prefixed))
      return false;
    if (arguments_[0].kind == Form::kStack) return !changed_.contains("sp");
    if (!IsKnownMemory(arguments_[0])) return false;
    AddPersist(name_ == "clwb" || name_ == "xsaveopt" ? Instruction::kClwb
               : name_ == "clflushopt" || is_prefixed ? Instruction::kClflushopt
                                                      : Instruction::kClflush,
               arguments_[0].address);
    return true;
  }

  bool ReadOrdinary() {
    const std::optional<Mnemonic> mnemonic =
        FindMnemonic(name_, std::any_of(arguments_.begin(), arguments_.end(),
                                        [](const AsmArgument& each) { return each.is_vector; }));
    if (!mnemonic) return false;
    // These prefixes make pause, a longer nop, tzcnt and lzcnt.
    if (!prefix_.empty() && prefix_ != "lock" &&
        !IsOneOf(mnemonic->stem, {"nop", "bsf", "bsr", "ret"}))
      return false;
    const auto memory = std::find_if(arguments_.begin(), arguments_.end(), [](const auto& each) {
      return each.kind != Form::kImmediate && each.kind != Form::kRegister;
    });
    if (memory == arguments_.end() || mnemonic->last == Use::kNone) {
      if (prefix_ == "lock") return false;
    } else if (!ReadAccess(*mnemonic, *memory)) {
      return false;
    }
    NoteChangedRegisters(*mnemonic);
    return true;
  }

  bool ReadAccess(const Mnemonic& mnemonic, const AsmArgument& memory) {
    const Use use = mnemonic.stem == "xchg"         ? Use::kUpdate
                    : &memory == &arguments_.back() ? mnemonic.last
                                                    : Use::kRead;
    const bool is_locked = prefix_ == "lock" || mnemonic.stem == "xchg";
    if (is_locked && use != Use::kUpdate) return false;
    if (memory.kind == Form::kStack) {
      if (changed_.contains("sp")) return false;
      // A locked instruction there is a known fence. It still runs, for what it leaves.
      if (is_locked) NotePersist(Instruction::kMfence, {});
      return true;
    }
    if (use == Use::kUnknown || !IsKnownMemory(memory)) return false;

    AsmEffect effect = {.address = memory.address, .bytes = SizeOf(mnemonic, memory)};
    if (IsOneOf(mnemonic.stem, {"bt", "bts", "btr", "btc"}) &&
        arguments_[0].kind == Form::kRegister) {
      if (arguments_[0].operand < 0 || changed_.contains(arguments_[0].name)) return false;
      effect.address.bit_offset = arguments_[0].operand;
    }
    // A locked write is a point where threads switch, so none may precede it.
    if (use != Use::kRead && (effect.bytes == 0 || (is_locked && writes_))) return false;
    effect.bytes = std::max<size_t>(effect.bytes, 1);
    if (use != Use::kWrite && !is_locked) {
      // All of the assembly runs at once, before its stores are buffered and fenced.
      if (fences_writes_) Refuse("assembly that stores, fences and then loads");
      result_.effects.push_back(effect);
    }
    if (use == Use::kRead) return true;
    const bool streams = mnemonic.stem.starts_with("movnt") || mnemonic.stem == "movdiri";
    effect.kind = Kind::kWrite;
    effect.write = is_locked ? WriteKind::kLocked
                   : streams ? WriteKind::kNonTemporal
                             : WriteKind::kPlain;
    result_.effects.push_back(effect);
    writes_ = true;
    buffers_writes_ |= !is_locked;
    return true;
  }

  // The name decides, else the widest register, else the memory operand's type.
  size_t SizeOf(const Mnemonic& mnemonic, const AsmArgument& memory) const {
    if (mnemonic.bytes != 0) return mnemonic.bytes;
    // The register of a shift holds the count.
    if (IsOneOf(mnemonic.stem, {"shl", "shr", "sal", "sar", "rol", "ror", "rcl", "rcr"})) return 0;
    size_t bytes = 0;
    for (const AsmArgument& argument : arguments_) {
      if (argument.kind == Form::kRegister)
        bytes = std::max(
            bytes, argument.is_vector ? std::max<size_t>(argument.bytes, 16) : argument.bytes);
    }
    return bytes != 0 ? bytes : memory.bytes;
  }

  // Whether the address follows from the values that the operands came in with.
  bool IsKnownMemory(const AsmArgument& argument) const {
    return argument.kind == Form::kMemory && !has_changed_any_register_ &&
           std::none_of(argument.address.terms.begin(), argument.address.terms.end(),
                        [this](const AsmAddress::Term& term) {
                          return changed_.contains(RegisterOf(term.operand, operands_));
                        });
  }

  void NoteChangedRegisters(const Mnemonic& mnemonic) {
    const bool is_short_product = mnemonic.stem == "imul" && arguments_.size() > 1;
    if (!is_short_product) NoteChanged(mnemonic.changes);
    if (arguments_.empty()) return;
    const std::string& last = arguments_.back().name;
    const bool stays_on_stack = last == "sp" && IsOneOf(mnemonic.stem, {"add", "sub", "and"});
    if ((mnemonic.last != Use::kRead || is_short_product) && !stays_on_stack) NoteChanged(last);
    if (arguments_.size() > 1 && IsOneOf(mnemonic.stem, {"xchg", "xadd", "mulx"}))
      NoteChanged(arguments_[arguments_.size() - 2].name);
  }

  void NoteChanged(Text names) {
    for (const Text name : Split(names, ' ')) changed_.emplace(name);
  }

  void NotePersist(Instruction instruction, const AsmAddress& address) {
    result_.effects.push_back(
        {.kind = Kind::kPersist, .address = address, .instruction = instruction});
    fences_writes_ |= buffers_writes_ && instruction == Instruction::kMfence;
  }

  // The hook takes the instruction's place.
  void AddPersist(Instruction instruction, const AsmAddress& address) {
    NotePersist(instruction, address);
    statement_.clear();
  }

  void Refuse(const std::string& reason) {
    if (result_.refusal.empty()) result_.refusal = reason;
  }

  const std::vector<AsmOperand>& operands_;
  Assembly result_;
  std::set<std::string> labels_;
  std::vector<std::string> jumps_;         // Their targets.
  std::set<std::string> changed_;          // Registers that an instruction has overwritten.
  bool has_changed_any_register_ = false;  // Which ones bytes change is not worked out.
  bool writes_ = false;
  bool buffers_writes_ = false;
  bool fences_writes_ = false;

  // The instruction being read.
  std::vector<uint8_t> bytes_;
  std::string prefix_;
  std::string name_;
  std::vector<AsmArgument> arguments_;
  std::string statement_;  // As it will run.
};

}  // namespace

Assembly ReadAssembly(std::string_view text, const std::vector<AsmOperand>& operands) {
  return Reader(operands).Read(text);
}

}  // namespace crashline::shadow
