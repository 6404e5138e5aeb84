find_package(GTest REQUIRED)
include(GoogleTest)

add_library(test_support STATIC support/program.cc)
target_include_directories(test_support PUBLIC "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(test_support PUBLIC GTest::gmock nlohmann_json::nlohmann_json absl::strings)
target_compile_definitions(test_support PRIVATE SOURCE_FOLDER="${PROJECT_SOURCE_DIR}" BUILD_FOLDER="${PROJECT_BINARY_DIR}")
target_compile_options(test_support PRIVATE -O0)

# The first target at each level of optimization precompiles the headers for the rest.
function(precompile_for_tests target is_optimized)
  get_property(first GLOBAL PROPERTY CRASHLINE_TEST_HEADERS_${is_optimized})
  if(NOT first)
    crashline_precompile(${target} <filesystem> <fstream> <random> <gmock/gmock.h> <nlohmann/json.hpp>)
    set_property(GLOBAL PROPERTY CRASHLINE_TEST_HEADERS_${is_optimized} ${target})
  elseif(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    target_precompile_headers(${target} REUSE_FROM ${first})
  endif()
endfunction()
precompile_for_tests(test_support FALSE)

# For a program of many small targets, whose headers would take longer than their code.
function(precompile_for_targets target)
  # Crashline's compilers add this, and clang-tidy must see the header as they built it.
  target_compile_options(${target} PRIVATE -mcx16)
  target_precompile_headers(
    ${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:<crashline/crashline.h$<ANGLE-R>;<immintrin.h$<ANGLE-R>>"
    "$<$<COMPILE_LANGUAGE:CXX>:<atomic$<ANGLE-R>;<mutex$<ANGLE-R>;<string$<ANGLE-R>;<thread$<ANGLE-R>>")
endfunction()

# Slow tests are left out of `./run test --quick`, and start first so that no core is idle at the end.
file(STRINGS slow.txt slow_tests REGEX "^[^#]")
list(JOIN slow_tests ":" slow_tests)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS slow.txt)

# crashline_add_test(<name> SOURCES ... [USES <library>...] [TARGETS <source>...] [OPTIMIZED])
#
# TARGETS are instrumented and linked in; the tests' own code never is.
function(crashline_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "OPTIMIZED" "" "SOURCES;USES;TARGETS")
  add_library(${name}_objects OBJECT ${test_SOURCES})
  target_link_libraries(${name}_objects PRIVATE test_support ${test_USES})
  if(NOT test_OPTIMIZED)
    target_compile_options(${name}_objects PRIVATE -O0)
  endif()
  precompile_for_tests(${name}_objects ${test_OPTIMIZED})
  if(test_TARGETS)
    crashline_add_target(${name} ${test_TARGETS})
  else()
    add_executable(${name})
    target_link_libraries(${name} PRIVATE ${test_USES})
  endif()
  target_sources(${name} PRIVATE $<TARGET_OBJECTS:${name}_objects>)
  target_link_libraries(${name} PRIVATE test_support GTest::gmock_main)
  set(discovery DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES PROPERTIES TIMEOUT 900
                ENVIRONMENT CRASHLINE_AUDIT=1)
  gtest_discover_tests(${name} TEST_FILTER "-${slow_tests}" ${discovery})
  gtest_discover_tests(${name} TEST_FILTER "${slow_tests}" ${discovery} LABELS slow COST 100)
endfunction()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/lib")
add_subdirectory(shadow_pm)
add_subdirectory(oracles)
add_subdirectory(harness)
add_subdirectory(fuzz)
add_subdirectory(structures)
add_subdirectory(packaging)
add_subdirectory(parsers)
add_subdirectory(layers)
add_subdirectory(faults)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  add_subdirectory(sanitizers)
endif()
if(CRASHLINE_LINT)
  add_subdirectory(lint)
endif()
