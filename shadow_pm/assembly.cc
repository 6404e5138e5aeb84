// This file goes into the compiler's process, so it uses no other library.

#include "shadow_pm/assembly.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <initializer_list>
#include <optional>

namespace crashline::shadow {
namespace {

using Kind = AsmEffect::Kind;
using Text = std::string_view;
using Words = std::initializer_list<Text>;

constexpr size_t kNone = Text::npos;

Text Trim(Text text) {
  const size_t first = text.find_first_not_of(" \t\r");
  return first == kNone ? Text() : text.substr(first, text.find_last_not_of(" \t\r") - first + 1);
}

// Splits at the separators that stand outside parentheses.
std::vector<Text> Split(Text text, Text separators) {
  std::vector<Text> parts;
  size_t start = 0;
  int depth = 0;
  for (size_t i = 0; i <= text.size(); ++i) {
    if (i < text.size())
      depth += static_cast<int>(text[i] == '(') - static_cast<int>(text[i] == ')');
    if (i < text.size() && (depth > 0 || separators.find(text[i]) == kNone)) continue;
    parts.push_back(Trim(text.substr(start, i - start)));
    start = i + 1;
  }
  return parts;
}

bool IsOneOf(Text word, Words words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

bool StartsWithOneOf(Text word, Words starts) {
  return std::any_of(starts.begin(), starts.end(),
                     [word](Text start) { return word.starts_with(start); });
}

// If `mnemonic` is one of `stems` with or without a size suffix, the size that
// the suffix gives, or 0.
std::optional<size_t> MatchStem(Text mnemonic, Words stems) {
  if (IsOneOf(mnemonic, stems)) return 0;
  const size_t suffix = Text("bwlq").find(mnemonic.back());
  if (suffix == kNone || !IsOneOf(mnemonic.substr(0, mnemonic.size() - 1), stems))
    return std::nullopt;
  return size_t{1} << suffix;
}

std::optional<int64_t> ReadNumber(Text text) {
  const std::string digits(text);
  char* end = nullptr;
  const int64_t number = std::strtoll(digits.c_str(), &end, 0);
  return *end == '\0' ? std::optional(number) : std::nullopt;
}

// "di" for any of %rdi, %edi and %di.
Text RegisterFamily(Text name) {
  name.remove_prefix(1);
  return name.size() == 3 && (name[0] == 'r' || name[0] == 'e') && std::isalpha(name[1]) != 0
             ? name.substr(1)
             : name;
}

class Reader {
 public:
  explicit Reader(const std::vector<AsmOperand>& operands) : operands_(operands) {}

  Assembly Read(Text text) {
    for (const Text line : Split(text, "\n")) {
      for (const Text statement : Split(line.substr(0, line.find('#')), ";"))
        ReadStatement(statement);
    }
    if (branches_ && !result_.effects.empty())
      Refuse("assembly that both branches and touches memory");
    return result_;
  }

 private:
  void ReadStatement(Text text) {
    while (!text.empty()) {
      const Text word = text.substr(0, text.find_first_of(" \t"));
      mnemonic_ = word;
      std::transform(mnemonic_.begin(), mnemonic_.end(), mnemonic_.begin(),
                     [](char letter) { return std::tolower(letter); });
      text = Trim(text.substr(word.size()));
      if (word.back() == ':') {
        result_.text.append(word).append("\n");
      } else if (IsOneOf(mnemonic_, {"lock", "rep", "repe", "repz", "repne", "repnz"})) {
        prefix_ = mnemonic_;
      } else if (mnemonic_ == ".byte" && ReadNumber(text) == 0x66) {
        prefix_ = ".byte 0x66";
        return;
      } else {
        arguments_ = text.empty() ? std::vector<Text>() : Split(text, ",");
        statement_ =
            prefix_ + (prefix_.empty() ? "" : "; ") + std::string(word) + " " + std::string(text);
        ReadInstruction();
        if (!statement_.empty()) result_.text += statement_ + "\n";
        prefix_.clear();
        return;
      }
    }
  }

  void ReadInstruction() {
    const auto memory = std::find_if(arguments_.begin(), arguments_.end(),
                                     [this](Text each) { return IsMemory(each); });
    if (IsOneOf(mnemonic_, {"xbegin", "xend", "xabort", "xtest", "xacquire", "xrelease"})) {
      Refuse("a hardware transaction (" + mnemonic_ + ")");
    } else if (mnemonic_.starts_with('j') || mnemonic_.starts_with("loop")) {
      branches_ = true;
    } else if (IsOneOf(mnemonic_, {".align", ".p2align", ".balign"}) ||
               StartsWithOneOf(mnemonic_, {"prefetch", "nop", "cldemote"})) {
      return;
    } else if (mnemonic_.starts_with('.') ||
               StartsWithOneOf(mnemonic_, {"maskmov", "vmaskmov", "movdir", "enqcmd"}) ||
               MatchStem(mnemonic_, {"stos", "movs", "ins", "lods", "scas", "cmps", "call",
                                     "syscall", "sysenter", "int", "clzero"})) {
      RefuseStatement();
    } else if (mnemonic_ == "sfence" || mnemonic_ == "mfence") {
      AddPersist(mnemonic_ == "sfence" ? Instruction::kSfence : Instruction::kMfence, {});
    } else if (mnemonic_ == "rdtsc" || mnemonic_ == "rdtscp") {
      result_.effects.push_back({.kind = Kind::kClock});
      statement_ = "movl crashline_rt_sample(%rip), %eax; movl crashline_rt_sample+4(%rip), %edx";
      if (mnemonic_ == "rdtscp") statement_ += "; movl $$0, %ecx";
    } else if (MatchStem(mnemonic_, {"rdrand", "rdseed"}) && arguments_.size() == 1) {
      result_.effects.push_back({.kind = Kind::kRandom});
      statement_ = "mov crashline_rt_sample(%rip), " + std::string(arguments_[0]) + "; stc";
    } else if (memory != arguments_.end() && !MatchStem(mnemonic_, {"lea"})) {
      ReadMemoryInstruction(*memory, memory + 1 == arguments_.end());
    }
    NoteChangedRegisters();
  }

  void ReadMemoryInstruction(Text argument, bool is_destination) {
    const bool is_locked = prefix_ == "lock" || MatchStem(mnemonic_, {"xchg"});
    if (argument.ends_with("(%rsp)")) {
      // The stack is the thread's own, but a locked add there is a known fence.
      if (is_locked) AddPersist(Instruction::kMfence, {});
      return;
    }
    const std::optional<AsmAddress> address = ReadAddress(argument);
    if (!address) return RefuseStatement();
    // Old assemblers lack the newer flushes, which differ from these by a prefix.
    const bool is_prefixed = prefix_.starts_with(".byte");
    if (mnemonic_ == "clwb" || (mnemonic_ == "xsaveopt" && is_prefixed))
      return AddPersist(Instruction::kClwb, *address);
    if (mnemonic_ == "clflushopt" || (mnemonic_ == "clflush" && is_prefixed))
      return AddPersist(Instruction::kClflushopt, *address);
    if (mnemonic_ == "clflush") return AddPersist(Instruction::kClflush, *address);
    if (is_prefixed) return RefuseStatement();

    const std::optional<size_t> reader =
        MatchStem(mnemonic_, {"cmp", "test", "bt", "push", "mul", "imul", "div", "idiv"});
    if (reader || (!is_destination && !is_locked)) {
      const size_t bytes =
          SizeOf(reader ? *reader : MatchStem(mnemonic_, {"mov"}).value_or(0), argument);
      result_.effects.push_back(
          {.kind = Kind::kRead, .address = *address, .bytes = std::max<size_t>(bytes, 1)});
      return;
    }
    AddWrite(*address, argument, is_locked);
  }

  void AddWrite(AsmAddress address, Text argument, bool is_locked) {
    const std::optional<size_t> bit_update = MatchStem(mnemonic_, {"bts", "btr", "btc"});
    std::optional<size_t> update =
        bit_update ? bit_update
                   : MatchStem(mnemonic_, {"xchg", "cmpxchg", "xadd", "add", "adc", "sub", "sbb",
                                           "inc", "dec", "and", "or", "xor", "not", "neg"});
    if (mnemonic_ == "cmpxchg8b" || mnemonic_ == "cmpxchg16b")
      update = mnemonic_ == "cmpxchg8b" ? 8 : 16;
    std::optional<size_t> store = MatchStem(mnemonic_, {"mov", "movnti", "vmov"});
    if (mnemonic_.starts_with("set")) store = 1;
    if (StartsWithOneOf(Text(mnemonic_).substr(mnemonic_[0] == 'v' ? 1 : 0),
                        {"movdq", "movup", "movap", "movntdq", "movntp"}))
      store = 0;

    const size_t bytes = update || store ? SizeOf(update ? *update : *store, argument) : 0;
    // A locked write is a point where threads switch, so none may precede it.
    if (bytes == 0 || (is_locked && writes_) || statement_.find("%k") != kNone)
      return RefuseStatement();
    if (bit_update && !arguments_[0].starts_with("$$")) {
      address.bit_offset = InputOperand(arguments_[0]);
      if (address.bit_offset < 0) return RefuseStatement();
    }
    if (update && !is_locked)
      result_.effects.push_back({.kind = Kind::kRead, .address = address, .bytes = bytes});
    const WriteKind kind = is_locked                          ? WriteKind::kLocked
                           : mnemonic_.find("movnt") != kNone ? WriteKind::kNonTemporal
                                                              : WriteKind::kPlain;
    result_.effects.push_back(
        {.kind = Kind::kWrite, .address = address, .bytes = bytes, .write = kind});
    writes_ = true;
  }

  void AddPersist(Instruction instruction, AsmAddress address) {
    result_.effects.push_back(
        {.kind = Kind::kPersist, .address = address, .instruction = instruction});
    statement_.clear();
  }

  // The suffix decides, else the register, else the memory operand's type.
  size_t SizeOf(size_t suffix, Text memory) const {
    if (suffix != 0) return suffix;
    for (const Text argument : arguments_) {
      if (argument == memory || argument.starts_with("$$")) continue;
      if (argument.starts_with('%')) {
        const size_t vector = argument.find("mm") == 2 ? Text("xyz").find(argument[1]) : kNone;
        if (vector != kNone) return size_t{16} << vector;
        return argument[1] == 'e' || argument.back() == 'd'                             ? 4
               : argument[1] == 'r' && argument.back() != 'w' && argument.back() != 'b' ? 8
                                                                                        : 0;
      }
      const size_t modifier =
          argument.ends_with('}') ? Text("bwkq").find(argument[argument.size() - 2]) : kNone;
      if (modifier != kNone) return size_t{1} << modifier;
      if (OperandOf(argument) >= 0) return operands_[OperandOf(argument)].bytes;
    }
    return OperandOf(memory) >= 0 ? operands_[OperandOf(memory)].bytes : 0;
  }

  bool IsMemory(Text argument) const {
    if (argument.empty() || argument.starts_with("$$")) return false;
    if (OperandOf(argument) >= 0) return operands_[OperandOf(argument)].is_memory;
    return !argument.starts_with('%') || argument.find(':') != kNone;
  }

  std::optional<AsmAddress> ReadAddress(Text argument) const {
    if (OperandOf(argument) >= 0) return AsmAddress{.base = OperandOf(argument)};
    const size_t open = argument.find('(');
    if (open == kNone || !argument.ends_with(')')) return std::nullopt;
    const std::vector<Text> parts =
        Split(argument.substr(open + 1, argument.size() - open - 2), ",");
    const std::optional<int64_t> displacement = ReadNumber(argument.substr(0, open));
    const std::optional<int64_t> scale = parts.size() > 2 ? ReadNumber(parts[2]) : 1;
    const int base = InputOperand(parts[0]);
    const int index = parts.size() > 1 ? InputOperand(parts[1]) : -1;
    if (!displacement || !scale || base < 0 || (parts.size() > 1 && index < 0)) return std::nullopt;
    return AsmAddress{.base = base, .index = index, .scale = *scale, .displacement = *displacement};
  }

  // The operand that `$1` or `${1:q}` names, or -1.
  int OperandOf(Text argument) const {
    if (!argument.starts_with('$') || argument.size() < 2) return -1;
    argument.remove_prefix(argument[1] == '{' ? 2 : 1);
    const std::optional<int64_t> number =
        ReadNumber(argument.substr(0, argument.find_first_of(":}")));
    return number && static_cast<size_t>(*number) < operands_.size() ? static_cast<int>(*number)
                                                                     : -1;
  }

  int RegisterOperand(Text argument) const {
    if (!argument.starts_with('%')) return OperandOf(argument);
    for (size_t i = 0; i < operands_.size(); ++i) {
      if (operands_[i].fixed == RegisterFamily(argument)) return static_cast<int>(i);
    }
    return -1;
  }

  // The operand, provided that it still holds the value that it came in with.
  int InputOperand(Text argument) const {
    const int operand = RegisterOperand(argument);
    return std::find(changed_.begin(), changed_.end(), operand) == changed_.end() ? operand : -1;
  }

  void NoteChangedRegisters() {
    if (arguments_.empty() || statement_.empty() || MatchStem(mnemonic_, {"cmp", "test", "bt"}))
      return;
    changed_.push_back(RegisterOperand(arguments_.back()));
    if (MatchStem(mnemonic_, {"xchg", "xadd"}))
      changed_.push_back(RegisterOperand(arguments_.front()));
  }

  void RefuseStatement() {
    Refuse("the assembly `" + std::string(Trim(statement_)) + "`, which may touch memory");
  }

  void Refuse(const std::string& reason) {
    if (result_.refusal.empty()) result_.refusal = reason;
  }

  const std::vector<AsmOperand>& operands_;
  Assembly result_;
  bool branches_ = false;
  bool writes_ = false;
  std::vector<int> changed_;  // Operands that an instruction has overwritten.

  // The instruction being read.
  std::string prefix_;
  std::string mnemonic_;
  std::vector<Text> arguments_;
  std::string statement_;  // As it will run.
};

}  // namespace

Assembly ReadAssembly(std::string_view text, const std::vector<AsmOperand>& operands) {
  return Reader(operands).Read(text);
}

}  // namespace crashline::shadow
