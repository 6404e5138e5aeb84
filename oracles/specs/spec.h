#ifndef CRASHLINE_ORACLES_SPECS_SPEC_H_
#define CRASHLINE_ORACLES_SPECS_SPEC_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "crashline/call.h"
#include "oracles/specs/usage.h"
#include "oracles/specs/vocabulary.h"

namespace crashline::oracle {

// An abstract state. Equal states must have equal words.
using State = absl::InlinedVector<uint64_t, 2>;

// A deterministic sequential specification: the paper's abstract machine. It describes itself, so
// nothing outside this folder asks which one it is.
class Spec : public Vocabulary {
 public:
  Spec() = default;
  Spec(const Spec&) = delete;
  Spec& operator=(const Spec&) = delete;

  virtual State Initial() const { return {}; }
  virtual Result Apply(const Call& call, State& state) const = 0;

  // Whether calls with different first arguments never affect each other. If
  // so, a State describes one key.
  virtual bool partitioned() const { return false; }
  // False only if the calls touch no key in common.
  virtual bool MayInterfere(const Call& a, const Call& b) const {
    return !partitioned() || a.args[0] == b.args[0];
  }
  // Whether it is just a first-in, first-out queue, whose operations are the roles `add` and
  // `remove`. The checker has a quicker search for those.
  virtual bool is_fifo() const { return false; }
  // True only if a call with this result changes no state. It is a hint that
  // saves the checker from trying the call in every position.
  virtual bool OnlyReads(const Call& /*call*/, Result /*result*/) const { return false; }
  // Whether the call makes all before it durable, under the buffered criterion. It must change no
  // state, and OnlyReads must be false for it.
  virtual bool IsSync(const Call& /*call*/) const { return false; }

  // How to generate calls, prefill, warm up and probe.
  virtual const Usage& usage() const { return plain_usage_; }
  // Whether a key's state holds a value. If not, the state of a present key is one word of 0.
  virtual bool keeps_values() const { return true; }
  // For example "insert(1, 7)".
  virtual std::string Describe(const Call& call) const;

  ResultForm ResultFormOf(uint32_t operation) const override;
  std::shared_ptr<const Spec> SpecFor(absl::Span<const Result> results,
                                      std::vector<std::string>& value_names) const override;

 private:
  Usage plain_usage_{*this};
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
