crashline_add_test(
  fuzz_unit_test
  SOURCES case_file_test.cc files_test.cc mutator_test.cc
  USES crashline_fuzz
  TARGETS "${PROJECT_SOURCE_DIR}/structures/link_free.cc")

crashline_add_test(fuzz_test SOURCES command_line_test.cc file_commands_test.cc)
