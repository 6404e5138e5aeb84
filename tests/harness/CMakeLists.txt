add_library(uninstrumented STATIC targets/library.c)
set(targets targets/ending.cc targets/failures.cc targets/files.cc targets/instructions.cc targets/own_threads.cc
            targets/library_calls.cc targets/pools.cc targets/process.cc targets/published_bugs.cc targets/refused.cc
            targets/waits.cc targets/machine_code.cc targets/heaps.cc targets/texts.cc targets/storages.cc
            targets/objects.cc)
foreach(level -O0 -O2)
  crashline_add_target(targets${level} ${targets})
  target_compile_options(targets${level} PRIVATE ${level} -UNDEBUG -Wno-atomic-alignment)
  target_link_libraries(targets${level} PRIVATE uninstrumented pmemobj)
  precompile_for_targets(targets${level})
endforeach()

crashline_add_test(harness_test SOURCES process/failures_test.cc runtime/real_code_test.cc runtime/files_test.cc
                                        runtime/libpmemobj_test.cc native/stress_test.cc)

crashline_add_test(heap_test SOURCES runtime/heap_test.cc)
target_include_directories(heap_test_objects PRIVATE "${PROJECT_SOURCE_DIR}/harness/include")
add_dependencies(heap_test targets-O2 faults)
add_dependencies(harness_test faults faults_fixed)

crashline_add_test(
  explorer_test
  SOURCES engine/quick_runs_test.cc explorer/crew_test.cc explorer/explorer_test.cc
  USES crashline_fuzz
  TARGETS targets/lock_free.cc targets/hard_to_reduce.cc "${PROJECT_SOURCE_DIR}/structures/harris_durable.cc"
          "${PROJECT_SOURCE_DIR}/structures/link_free_basic.cc")

crashline_add_test(
  depth_first_test OPTIMIZED
  SOURCES explorer/depth_first_test.cc explorer/reductions_test.cc
  USES crashline_harness
  TARGETS targets/random_programs.cc)

crashline_add_test(
  generated_test
  SOURCES explorer/generated_test.cc
  USES crashline_fuzz
  TARGETS targets/generated.cc)

set(annotated harris_durable.cc link_free.cc link_free_basic.cc soft.cc)
list(TRANSFORM annotated PREPEND "${PROJECT_SOURCE_DIR}/structures/")
crashline_add_test(
  pathway_theorem_test
  SOURCES engine/pathway_theorem_test.cc
  USES crashline_fuzz
  TARGETS ${annotated})

# The same scenes, with and without Crashline. Each call must stay a call.
file(GLOB scenes CONFIGURE_DEPENDS runtime/differential/*.cc runtime/differential/*.c)
crashline_add_target(scenes ${scenes})
add_executable(scenes_native ${scenes})
target_include_directories(scenes_native SYSTEM PRIVATE "${PROJECT_BINARY_DIR}/include")
foreach(program scenes scenes_native)
  target_compile_options(${program} PRIVATE -O0 -fno-builtin -mcx16 -UNDEBUG -Wno-atomic-alignment -Wno-deprecated-declarations -Wno-unused-value)
  target_link_libraries(${program} PRIVATE pmem pmem2 pmemobj atomic tbb tbbmalloc Threads::Threads)
endforeach()
crashline_add_test(
  runtime_test
  SOURCES native/shared_array_test.cc runtime/differential_test.cc runtime/rules_test.cc
  USES crashline_harness)
add_dependencies(runtime_test scenes scenes_native)
