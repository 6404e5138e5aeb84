// Runs the programs as a user would, so that each figure includes their start.

#ifndef CRASHLINE_BENCH_COMMANDS_H_
#define CRASHLINE_BENCH_COMMANDS_H_

#include <nlohmann/json.hpp>
#include <set>
#include <string>

namespace crashline::bench {

struct Timed {
  nlohmann::json result;
  double seconds = 0;
  double peak_mebibytes = 0;

  double Rate() const { return result["recoveries"].get<double>() / seconds; }
};

// `arguments` are split at spaces. An unexpected exit status ends the benchmark.
Timed Time(const std::string& program, const std::string& arguments, const std::set<int>& expected);

}  // namespace crashline::bench

#endif  // CRASHLINE_BENCH_COMMANDS_H_
