set(targets targets/failures.cc)
foreach(level -O0 -O2)
  crashline_add_target(targets${level} ${targets})
  target_compile_options(targets${level} PRIVATE ${level} -UNDEBUG)
endforeach()

crashline_add_test(harness_test SOURCES failures_test.cc)
