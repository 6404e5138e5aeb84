crashline_add_layer(
  oracles
  SOURCES builtin_specs.cc
          checker.cc
          enqueues.cc
          explanation.cc
          frontier.cc
          history_file.cc
          queue_frontier.cc
          spec.cc
          pathway/conditions.cc
          pathway/crash_conditions.cc
          pathway/relations.cc
  USES absl::flat_hash_map absl::function_ref absl::hash absl::inlined_vector absl::statusor absl::strings
       nlohmann_json::nlohmann_json)
