crashline_add_layer(
  oracles
  SOURCES builtin_specs.cc checker.cc explanation.cc frontier.cc spec.cc
  USES absl::flat_hash_map absl::hash absl::inlined_vector absl::statusor absl::strings)
