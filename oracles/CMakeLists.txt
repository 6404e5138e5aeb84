crashline_add_layer(
  oracles
  USES absl::flat_hash_map absl::flat_hash_set absl::function_ref absl::hash absl::inlined_vector absl::statusor
       absl::strings nlohmann_json::nlohmann_json)
crashline_publish_headers(crashline_layer_oracles)
crashline_add_archive(oracles)
