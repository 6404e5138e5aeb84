crashline_add_test(
  oracles_test OPTIMIZED
  SOURCES checker_test.cc history_file_test.cc
  USES crashline_oracles)
