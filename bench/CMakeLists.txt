find_package(benchmark REQUIRED)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")

crashline_add_target(deep_bugs deep_bugs.cc many_hints.cc string_keys.cc tables.cc thread_slots.cc)

# The measuring code is not instrumented; the structure that it measures is.
add_library(bench_objects OBJECT baselines.cc commands.cc main.cc)
target_link_libraries(bench_objects PRIVATE crashline_fuzz benchmark::benchmark)
target_compile_definitions(bench_objects PRIVATE CRASHLINE_PROGRAM="$<TARGET_FILE:crashline>"
                                                 DEEP_BUGS_PROGRAM="$<TARGET_FILE:deep_bugs>")
crashline_add_target(crashline_bench "${PROJECT_SOURCE_DIR}/structures/link_free.cc")
target_sources(crashline_bench PRIVATE $<TARGET_OBJECTS:bench_objects>)
target_link_libraries(crashline_bench PRIVATE benchmark::benchmark)
add_dependencies(crashline_bench crashline deep_bugs)
