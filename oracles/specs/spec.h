#ifndef CRASHLINE_ORACLES_SPECS_SPEC_H_
#define CRASHLINE_ORACLES_SPECS_SPEC_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "crashline/call.h"

namespace crashline::oracle {

// An abstract state. Equal states must have equal words.
using State = absl::InlinedVector<uint64_t, 2>;

// A deterministic sequential specification: the paper's abstract machine.
class Spec {
 public:
  virtual ~Spec() = default;

  virtual absl::string_view name() const = 0;
  virtual absl::Span<const Operation> operations() const = 0;
  virtual State Initial() const { return {}; }
  virtual Result Apply(const Call& call, State& state) const = 0;

  // Whether calls with different first arguments never affect each other. If
  // so, a State describes one key.
  virtual bool partitioned() const { return false; }
  // True only if a call with this result changes no state. It is a hint that
  // saves the checker from trying the call in every position.
  virtual bool OnlyReads(const Call& /*call*/, Result /*result*/) const { return false; }
  // Whether the call makes all before it durable, under the buffered criterion. It must change no
  // state, and OnlyReads must be false for it.
  virtual bool IsSync(const Call& /*call*/) const { return false; }

  absl::StatusOr<uint32_t> FindOperation(absl::string_view name) const;
  // For example "insert(1, 7)".
  std::string Describe(const Call& call) const;
};

int Arity(const Operation& operation);
std::string Describe(Result result);

// A partitioned specification as one machine, whose state lists each key that
// is not in its initial state: the key, a length, and that many words.
class WholeSpec final : public Spec {
 public:
  explicit WholeSpec(const Spec& parts) : parts_(parts) {}

  absl::string_view name() const override { return parts_.name(); }
  absl::Span<const Operation> operations() const override { return parts_.operations(); }
  State Initial() const override { return parts_.partitioned() ? State() : parts_.Initial(); }
  Result Apply(const Call& call, State& state) const override;
  bool OnlyReads(const Call& call, Result result) const override {
    return parts_.OnlyReads(call, result);
  }
  bool IsSync(const Call& call) const override { return parts_.IsSync(call); }

 private:
  const Spec& parts_;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_SPECS_SPEC_H_
