#include "fuzz/report/results.h"

#include <nlohmann/json.hpp>

namespace crashline::fuzz {

const char* NameOf(Outcome outcome) {
  return outcome == Outcome::kNone        ? "none"
         : outcome == Outcome::kViolation ? "violation"
                                          : "inconclusive";
}

std::string Dump(const Json& json, int indent) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace crashline::fuzz
