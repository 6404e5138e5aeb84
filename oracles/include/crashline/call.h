// Calls and their results, as specifications see them. C++11.

#ifndef CRASHLINE_CALL_H_
#define CRASHLINE_CALL_H_

#include <cstdint>

namespace crashline {

// What a workload passes in an argument.
enum class Argument : uint8_t {
  kNone,
  kKey,   // One of a few numbers, so that calls meet.
  kValue  // A number that no other call passes.
};

struct Operation {
  const char* name;
  Argument first;
  Argument second;
};

struct Call {
  uint32_t operation;  // An index of the specification's operations.
  uint64_t args[2];
};

inline bool operator==(const Call& a, const Call& b) {
  return a.operation == b.operation && a.args[0] == b.args[0] && a.args[1] == b.args[1];
}

class Result {
 public:
  enum class Kind : uint8_t { kUnknown, kNull, kBool, kNumber };

  // The result of a call that tells nothing. It agrees with every result.
  Result() = default;
  static Result Null() { return Result(Kind::kNull, 0); }
  static Result Bool(bool value) { return Result(Kind::kBool, value ? 1 : 0); }
  static Result Number(uint64_t value) { return Result(Kind::kNumber, value); }

  Kind kind() const { return kind_; }
  uint64_t value() const { return value_; }

  bool operator==(const Result& other) const {
    return kind_ == other.kind_ && value_ == other.value_;
  }
  bool AgreesWith(const Result& other) const {
    return *this == other || kind_ == Kind::kUnknown || other.kind_ == Kind::kUnknown;
  }

 private:
  Result(Kind kind, uint64_t value) : value_(value), kind_(kind) {}

  uint64_t value_ = 0;
  Kind kind_ = Kind::kUnknown;
};

}  // namespace crashline

#endif  // CRASHLINE_CALL_H_
