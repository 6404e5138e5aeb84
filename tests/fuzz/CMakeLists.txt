crashline_add_test(
  fuzz_unit_test
  SOURCES case_file_test.cc files_test.cc mutator_test.cc
  USES crashline_fuzz
  TARGETS "${PROJECT_SOURCE_DIR}/structures/link_free.cc")

crashline_add_test(fuzz_test SOURCES command_line_test.cc continuous_test.cc file_commands_test.cc
                                     libfuzzer_test.cc placements_test.cc replay_test.cc reports_test.cc stress_test.cc)

add_test(NAME SlurmTest COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/slurm_test.sh" $<TARGET_FILE:crashline>
                                "${PROJECT_SOURCE_DIR}/examples/slurm")
set_tests_properties(SlurmTest PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
