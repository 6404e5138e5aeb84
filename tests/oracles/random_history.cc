#include "random_history.h"

#include <map>
#include <optional>
#include <random>

namespace crashline::oracle {

History RandomHistory(const Spec& spec, uint32_t seed, const HistoryShape& shape) {
  using Kind = HistoryEvent::Kind;
  std::mt19937 random(seed);
  History history;
  std::map<uint64_t, State> world;
  std::map<uint64_t, State> older;
  std::map<uint32_t, std::pair<Call, std::optional<Result>>> running;
  for (int calls = 0, steps = 0; steps < 4 * (shape.calls + 1); ++steps) {
    const uint32_t thread = random() % shape.threads;
    if (random() % shape.steps_per_crash == 0) {
      history.emplace_back();
      running.clear();
      if (random() % 2 == 0) world = older;
    } else if (!running.contains(thread)) {
      if (++calls > shape.calls) continue;
      Call call = {static_cast<uint32_t>(random() % spec.operations().size()), {}};
      for (int i = 0; i < Arity(spec.operations()[call.operation]); ++i)
        call.args[i] = 1 + random() % shape.values;
      running[thread] = {call, std::nullopt};
      history.push_back({Kind::kInvoke, thread, call, {}});
    } else if (auto& [call, result] = running[thread]; !result) {
      if (random() % 3 == 0) older = world;
      result = spec.Apply(call, world[spec.partitioned() ? call.args[0] : 0]);
    } else {
      if (random() % shape.returns_per_lie == 0)
        result = result->kind() == Result::Kind::kBool ? Result::Bool(result->value() == 0)
                                                       : Result::Number(1);
      if (random() % 15 == 0) result = Result();
      if (random() % 10 != 0) history.push_back({Kind::kReturn, thread, call, *result});
      running.erase(thread);
    }
  }
  return history;
}

}  // namespace crashline::oracle
