# The part of the tests that `./run sanitize --quick` runs. It needs the product and three small
# programs, and no GoogleTest, so that an unoptimized build of it is cheap.
add_custom_target(sanitizer_programs DEPENDS crashline crashline_products heap_tree transactions write_ahead_log)

foreach(part libraries fuzzing exploring reports disk libpmemobj heap)
  add_test(NAME SanitizersTest.${part} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/sanitizers_test.sh" ${part}
                                               "${PROJECT_SOURCE_DIR}" "${PROJECT_BINARY_DIR}")
  set_tests_properties(SanitizersTest.${part} PROPERTIES TIMEOUT 600 ENVIRONMENT CRASHLINE_AUDIT=1)
endforeach()
