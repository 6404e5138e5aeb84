cmake_minimum_required(VERSION 3.25)
project(
  Crashline
  VERSION 0.3.0
  DESCRIPTION "Crash-consistency testing for concurrent persistent data structures"
  LANGUAGES C CXX)

option(CRASHLINE_TESTS "Build the tests, examples and benchmarks" OFF)
option(CRASHLINE_WERROR "Treat warnings as errors" OFF)
option(CRASHLINE_UNITY "Compile files in groups, which is faster" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${CRASHLINE_WERROR}>:-Werror>)
if(NOT CMAKE_BUILD_TYPE)
  add_compile_options(-O2)
endif()

# The build folder is laid out as an installation is, so the compilers find
# their files the same way in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/crashline")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/crashline")

include(cmake/Dependencies.cmake)
include(cmake/Layers.cmake)
include(cmake/CrashlineAddTarget.cmake)

add_subdirectory(shadow_pm)
add_subdirectory(oracles)
add_subdirectory(harness)
add_subdirectory(fuzz)
add_subdirectory(structures)

if(CRASHLINE_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(bench)
  add_subdirectory(tests)
endif()
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packaging.cmake)
endif()
