// This file goes into the compiler's process, so it uses no other library.

#include "shadow_pm/pass/assembly_arguments.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <utility>

namespace crashline::shadow {
namespace {

using Operands = std::vector<AsmOperand>;
using Form = AsmArgument::Kind;

bool Skip(std::string_view& text, std::string_view start) {
  if (!Trim(text).starts_with(start)) return false;
  text = Trim(text).substr(start.size());
  return true;
}

// `$1`, or `${1:q}` with its modifier.
struct Reference {
  int operand;
  char modifier;

  bool HasOneOf(std::string_view modifiers) const {
    return modifiers.find(modifier) != std::string_view::npos;
  }
};

// Takes a reference off the front of `text`.
std::optional<Reference> TakeReference(std::string_view& text, const Operands& operands) {
  std::string_view rest = text;
  if (!Skip(rest, "$")) return std::nullopt;
  const bool is_braced = Skip(rest, "{");
  const std::string digits(rest.substr(0, rest.find_first_not_of("0123456789")));
  const size_t operand = std::strtoul(digits.c_str(), nullptr, 10);
  if (digits.empty() || operand >= operands.size()) return std::nullopt;
  rest.remove_prefix(digits.size());
  Reference reference = {static_cast<int>(operand), ' '};
  if (is_braced && Skip(rest, ":") && !rest.empty()) {
    reference.modifier = rest[0];
    rest.remove_prefix(1);
  }
  if (is_braced && !Skip(rest, "}")) return std::nullopt;
  text = rest;
  return reference;
}

// "di" and 4 for "edi"; no name for what is not a general or vector register.
std::pair<std::string, size_t> ParseRegister(std::string_view spelling) {
  std::string name(spelling);
  for (char& letter : name) letter = static_cast<char>(std::tolower(letter));
  for (const std::string word : {"ax", "bx", "cx", "dx", "si", "di", "bp", "sp"}) {
    const std::string low = word[1] == 'x' ? word.substr(0, 1) : word;
    if (name == "r" + word) return {word, 8};
    if (name == "e" + word) return {word, 4};
    if (name == word) return {word, 2};
    if (name == low + "l" || (word[1] == 'x' && name == low + "h")) return {word, 1};
  }
  const size_t digit = name.find_first_of("0123456789");
  if (digit == std::string::npos) return {};
  const size_t end = std::min(name.find_first_not_of("0123456789", digit), name.size());
  const std::string kind = name.substr(0, digit) + "#" + name.substr(end);
  constexpr std::pair<const char*, size_t> kKinds[] = {{"r#", 8},    {"r#d", 4},   {"r#w", 2},
                                                       {"r#b", 1},   {"xmm#", 16}, {"ymm#", 32},
                                                       {"zmm#", 64}, {"mm#", 8},   {"k#", 8}};
  for (const auto& [pattern, bytes] : kKinds) {
    if (kind == pattern) return {name.substr(0, end), bytes};
  }
  return {};
}

AsmArgument NamedRegister(std::string_view spelling, const Operands& operands) {
  if (spelling == "st" || spelling.starts_with("st(")) return {.kind = Form::kRegister};
  const auto [name, bytes] = ParseRegister(spelling);
  if (name.empty()) return {};
  AsmArgument argument = {.kind = Form::kRegister,
                          .bytes = bytes,
                          .is_vector = name.find("mm") != std::string::npos || name[0] == 'k',
                          .name = name};
  // Inputs come after outputs, so the last is the one with a value.
  for (int operand = 0; operand < static_cast<int>(operands.size()); ++operand) {
    if (RegisterOf(operand, operands) == name) argument.operand = operand;
  }
  return argument;
}

// The argument, if it is just a register or an immediate operand.
AsmArgument ReadRegister(std::string_view text, const Operands& operands) {
  // What may follow is a mask, as in `%zmm0{%k1}`.
  if (Skip(text, "%")) return NamedRegister(Trim(text.substr(0, text.find('{'))), operands);
  const std::optional<Reference> reference = TakeReference(text, operands);
  if (!reference || !reference->HasOneOf(" bhwkqxtg") ||
      !(Trim(text).empty() || Trim(text).starts_with('{')))
    return {};
  const AsmOperand& operand = operands[reference->operand];
  if (operand.is_memory) return {};
  if (operand.is_constant) return {.kind = Form::kImmediate};
  const size_t width = std::string_view("bwkqxtg").find(reference->modifier);
  return {.kind = Form::kRegister,
          .bytes = reference->modifier == ' '   ? operand.bytes
                   : reference->modifier == 'h' ? 1
                                                : size_t{1} << width,
          .is_vector = operand.is_vector,
          .operand = reference->operand,
          .name = RegisterOf(reference->operand, operands)};
}

// Reads sums and products of numbers, symbols and constant operands.
class Expression {
 public:
  Expression(std::string_view text, const Operands& operands) : text_(text), operands_(operands) {}

  std::optional<AsmAddress> Read() {
    const AsmAddress sum = Sum();
    return is_valid_ && Trim(text_).empty() ? std::optional(sum) : std::nullopt;
  }

 private:
  static bool IsNumber(const AsmAddress& value) {
    return value.terms.empty() && value.symbol.empty();
  }

  AsmAddress Times(AsmAddress value, int64_t factor) {
    is_valid_ &= (value.symbol.empty() || factor == 1) &&
                 !__builtin_mul_overflow(value.displacement, factor, &value.displacement);
    for (AsmAddress::Term& term : value.terms)
      is_valid_ &= !__builtin_mul_overflow(term.scale, factor, &term.scale);
    return value;
  }

  AsmAddress Sum() {
    AsmAddress sum = Product();
    while (Trim(text_).starts_with('+') || Trim(text_).starts_with('-')) {
      const AsmAddress next = Product();
      is_valid_ &= (sum.symbol.empty() || next.symbol.empty()) &&
                   !__builtin_add_overflow(sum.displacement, next.displacement, &sum.displacement);
      sum.symbol += next.symbol;
      sum.terms.insert(sum.terms.end(), next.terms.begin(), next.terms.end());
    }
    return sum;
  }

  AsmAddress Product() {
    AsmAddress product = Factor();
    while (Skip(text_, "*")) {
      AsmAddress factor = Factor();
      if (IsNumber(product)) std::swap(product, factor);
      is_valid_ &= IsNumber(factor);
      product = Times(product, factor.displacement);
    }
    return product;
  }

  AsmAddress Factor() {
    if (Skip(text_, "+")) return Factor();
    if (Skip(text_, "-")) return Times(Factor(), -1);
    if (Skip(text_, "(")) {
      AsmAddress sum = Sum();
      is_valid_ &= Skip(text_, ")");
      return sum;
    }
    if (const std::optional<Reference> reference = TakeReference(text_, operands_))
      return ValueOf(*reference);
    text_ = Trim(text_);
    std::string word;
    for (; !text_.empty() && (std::isalnum(text_[0]) != 0 || text_[0] == '_');
         text_.remove_prefix(1))
      word += text_[0];
    is_valid_ &= !word.empty();
    if (word.empty() || std::isdigit(word[0]) == 0) return {.symbol = word};
    char* end = nullptr;
    const auto number = static_cast<int64_t>(std::strtoull(word.c_str(), &end, 0));
    is_valid_ &= *end == '\0';
    return {.displacement = number};
  }

  AsmAddress ValueOf(Reference reference) {
    const AsmOperand& operand = operands_[reference.operand];
    if (operand.is_memory || (reference.modifier == 'a' && !operand.is_constant)) {
      // It is printed as a whole address, so nothing may follow.
      is_valid_ &= reference.HasOneOf(" abhwkqHP") && Trim(text_).empty();
    } else {
      is_valid_ &= reference.modifier == 'c' || (operand.is_constant && reference.HasOneOf("anpP"));
    }
    return {.terms = {{reference.operand, reference.modifier == 'n' ? -1 : 1}},
            .displacement = reference.modifier == 'H' ? 8 : 0};
  }

  std::string_view text_;
  const Operands& operands_;
  bool is_valid_ = true;
};

// `displacement(base, index, scale)`, given the parts in the parentheses.
AsmArgument ReadIndexed(std::string_view displacement, const std::vector<std::string_view>& parts,
                        const Operands& operands) {
  std::optional<AsmAddress> address =
      Trim(displacement).empty() ? AsmAddress() : Expression(displacement, operands).Read();
  if (!address || parts.size() > 3) return {};
  if (parts.size() == 1 && parts[0] == "%rsp") return {.kind = Form::kStack};
  // The assembler makes a symbol relative to %rip; a number would be an offset into the code.
  if (parts.size() == 1 && parts[0] == "%rip") {
    const bool is_symbol =
        !address->symbol.empty() ||
        (!address->terms.empty() && operands[address->terms[0].operand].is_pointer);
    return is_symbol ? AsmArgument{.kind = Form::kMemory, .address = *address} : AsmArgument();
  }
  const std::optional<AsmAddress> scale =
      Expression(parts.size() == 3 ? parts[2] : "1", operands).Read();
  if (!scale || !scale->symbol.empty()) return {};
  for (size_t part = 0; part < parts.size() && part < 2; ++part) {
    if (parts[part].empty()) continue;
    const AsmArgument held = ReadRegister(parts[part], operands);
    // A narrower register would cut the address short.
    if (held.operand < 0 || held.is_vector || held.bytes != kWordBytes) return {};
    if (part == 0) {
      address->terms.push_back({held.operand, 1});
      continue;
    }
    address->terms.push_back({held.operand, scale->displacement});
    for (const AsmAddress::Term& term : scale->terms)
      address->terms.push_back({held.operand, term.scale, term.operand});
  }
  return {.kind = Form::kMemory, .address = *address};
}

AsmArgument ReadMemory(std::string_view text, const Operands& operands) {
  if (const size_t open = text.rfind('('); open != std::string_view::npos && text.ends_with(')')) {
    const std::vector<std::string_view> parts =
        Split(text.substr(open + 1, text.size() - open - 2), ',');
    if (parts.size() > 1 || parts[0] == "%rip" ||
        ReadRegister(parts[0], operands).kind == Form::kRegister)
      return ReadIndexed(text.substr(0, open), parts, operands);
  }
  // With a register, `8${0:a}` is printed as `8(%rdi)`.
  if (const size_t last = text.rfind('$');
      last != std::string_view::npos && text.ends_with(":a}")) {
    std::string_view rest = text.substr(last);
    const std::optional<Reference> base = TakeReference(rest, operands);
    if (base && !operands[base->operand].is_memory && !operands[base->operand].is_constant) {
      const std::string name = "$" + std::to_string(base->operand);
      return ReadIndexed(text.substr(0, last), {name}, operands);
    }
  }
  const std::optional<AsmAddress> address = Expression(text, operands).Read();
  if (!address) return {};
  const bool is_operand =
      address->terms.size() == 1 && operands[address->terms[0].operand].is_memory;
  return {.kind = Form::kMemory,
          .bytes = is_operand && address->displacement == 0
                       ? operands[address->terms[0].operand].bytes
                       : 0,
          .address = *address};
}

}  // namespace

AsmArgument ReadArgument(std::string_view text, const Operands& operands) {
  // The second is a rounding mode.
  if (text.starts_with("$$") || text.starts_with('{')) return {.kind = Form::kImmediate};
  const AsmArgument argument = ReadRegister(text, operands);
  return argument.kind != Form::kUnknown ? argument : ReadMemory(text, operands);
}

std::string RegisterOf(int operand, const Operands& operands) {
  const int holder = operands[operand].tied >= 0 ? operands[operand].tied : operand;
  const std::string fixed = ParseRegister(operands[holder].fixed).first;
  return fixed.empty() ? "$" + std::to_string(holder) : fixed;
}

std::string_view Trim(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t\r");
  return first == std::string_view::npos
             ? std::string_view()
             : text.substr(first, text.find_last_not_of(" \t\r") - first + 1);
}

std::vector<std::string_view> Split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  size_t start = 0;
  int depth = 0;
  for (size_t i = 0; i <= text.size(); ++i) {
    if (i < text.size())
      depth += static_cast<int>(text[i] == '(') - static_cast<int>(text[i] == ')');
    if (i < text.size() && (depth > 0 || text[i] != separator)) continue;
    parts.push_back(Trim(text.substr(start, i - start)));
    start = i + 1;
  }
  return parts;
}

}  // namespace crashline::shadow
