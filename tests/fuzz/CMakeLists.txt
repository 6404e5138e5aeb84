crashline_add_test(
  fuzz_unit_test
  SOURCES cases/case_file_test.cc cases/files_test.cc placements/hitting_set_test.cc search/mutator_test.cc
  USES crashline_fuzz
  TARGETS "${PROJECT_SOURCE_DIR}/structures/link_free.cc")

crashline_add_test(fuzz_test SOURCES commands/command_line_test.cc search/continuous_test.cc commands/file_commands_test.cc
                                     search/libfuzzer_test.cc placements/placements_test.cc search/replay_test.cc report/reports_test.cc)

crashline_add_target(limited_tables search/limited_tables.cc)
crashline_add_test(findings_test SOURCES search/deep_test.cc search/known_test.cc report/truth_test.cc
                                         cases/format_2_test.cc)

crashline_add_target(unrepaired placements/unrepaired.cc)
crashline_add_test(repair_test SOURCES placements/repair_test.cc)

crashline_add_target(worker_killers search/worker_killers.cc)
crashline_add_target(unruly commands/unruly_targets.cc)
target_compile_options(unruly PRIVATE -O2)
crashline_add_test(ending_test SOURCES commands/ending_test.cc commands/unruly_test.cc search/workers_test.cc)

add_test(NAME SlurmTest COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/commands/slurm_test.sh" $<TARGET_FILE:crashline>
                                "${PROJECT_SOURCE_DIR}/examples/slurm")
set_tests_properties(SlurmTest PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600 LABELS slow)

add_library(assertion_breaker STATIC commands/assertion_breaker.cc)
target_include_directories(assertion_breaker PRIVATE "${PROJECT_SOURCE_DIR}")
crashline_add_target(own_faults commands/own_faults_targets.cc)
crashline_add_target(own_faults_fuzzer LIBFUZZER commands/own_faults_targets.cc)
foreach(program own_faults own_faults_fuzzer)
  target_link_libraries(${program} PRIVATE assertion_breaker)
endforeach()
crashline_add_test(own_faults_test SOURCES commands/own_faults_test.cc)
