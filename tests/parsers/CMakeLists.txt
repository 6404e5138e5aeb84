# Each parser under libFuzzer, AddressSanitizer and UndefinedBehaviorSanitizer.
# Its source is compiled again for that; the libraries supply the rest.
function(add_parser_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 fuzzer "" "RUNS" "SOURCES;SEEDS")
  list(TRANSFORM fuzzer_SOURCES PREPEND "${PROJECT_SOURCE_DIR}/")
  add_executable(${name} ${name}.cc entry.cc "${PROJECT_SOURCE_DIR}/fuzz/cases/files.cc" ${fuzzer_SOURCES})
  target_compile_options(${name} PRIVATE -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer,address,undefined)
  target_link_libraries(${name} PRIVATE crashline_fuzz)
    # The sources share their templates, which take most of the time.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ${CRASHLINE_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  list(TRANSFORM fuzzer_SEEDS PREPEND "${PROJECT_SOURCE_DIR}/")
  list(JOIN fuzzer_SEEDS "," seeds)
  add_test(NAME ${name} COMMAND ${name} -seed=1 -runs=${fuzzer_RUNS} -max_len=2048 -seed_inputs=${seeds})
  set_tests_properties(${name} PROPERTIES LABELS slow)
endfunction()

add_parser_fuzzer(
  case_fuzzer
  RUNS 100000
  SOURCES fuzz/cases/case_file.cc fuzz/cases/scenario_text.cc
  SEEDS corpus/link-free/without-contains.deleted.case)
add_parser_fuzzer(
  history_fuzzer
  RUNS 40000
  SOURCES oracles/formats/history_file.cc oracles/formats/history_builder.cc oracles/formats/edn.cc oracles/formats/jepsen.cc
  SEEDS examples/histories/lost-delete.jsonl examples/histories/lost-append.edn examples/histories/stale-read.log)
add_parser_fuzzer(
  litmus_fuzzer
  RUNS 100000
  SOURCES shadow_pm/litmus/parser.cc
  SEEDS examples/litmus/commit-flag.litmus examples/litmus/store-buffering.litmus)
