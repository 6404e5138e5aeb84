find_package(absl REQUIRED)
find_package(Boost REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)
find_path(CRASHLINE_LIBPMEM_HEADERS libpmem.h REQUIRED)
find_path(CRASHLINE_LIBPMEM2_HEADERS libpmem2.h REQUIRED)

# Any compiler can build Crashline itself. Targets are compiled by this Clang.
find_program(
  CRASHLINE_CLANG
  NAMES clang-14 clang
  DOC "The Clang that crashline-cc and crashline-c++ run" REQUIRED)
execute_process(COMMAND "${CRASHLINE_CLANG}" -dumpversion OUTPUT_VARIABLE clang_version
                        COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCH "^[0-9]+" CRASHLINE_CLANG_MAJOR "${clang_version}")
if(CRASHLINE_CLANG_MAJOR LESS 14)
  message(FATAL_ERROR "Crashline needs Clang 14 or later, and ${CRASHLINE_CLANG} is ${clang_version}")
endif()
set(CRASHLINE_LLVM_VERSIONS "" CACHE STRING "More Clang versions to build the pass for, as in 19;22")

execute_process(COMMAND "${CRASHLINE_CLANG}" -print-resource-dir OUTPUT_VARIABLE clang_resources
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
file(GLOB_RECURSE CRASHLINE_LIBFUZZER "${clang_resources}/lib/*/libclang_rt.fuzzer_no_main-x86_64.a"
     "${clang_resources}/lib/x86_64*/libclang_rt.fuzzer_no_main.a")
if(NOT CRASHLINE_LIBFUZZER)
  message(FATAL_ERROR "libFuzzer is missing; install libclang-rt-${CRASHLINE_CLANG_MAJOR}-dev")
endif()
list(GET CRASHLINE_LIBFUZZER 0 CRASHLINE_LIBFUZZER)

# What a target's program is linked with. The archives are static, as loading
# some twenty shared libraries would take longer than finding most bugs.
find_library(CRASHLINE_BOOST_CONTEXT libboost_context.a REQUIRED)
find_library(CRASHLINE_ABSL_BASE libabsl_base.a REQUIRED)
cmake_path(GET CRASHLINE_ABSL_BASE PARENT_PATH absl_folder)
file(GLOB absl_archives "${absl_folder}/libabsl_*.a")
list(FILTER absl_archives EXCLUDE REGEX "flags|random|test|leak_check|failure_signal")
separate_arguments(linker_flags UNIX_COMMAND "${CMAKE_EXE_LINKER_FLAGS}")
list(FILTER linker_flags INCLUDE REGEX "^-fsanitize")
if(linker_flags)
  # The runtime is C++, even in a program that crashline-cc links.
  list(APPEND linker_flags -fsanitize-link-c++-runtime)
endif()
set(link_arguments ${CRASHLINE_LIBFUZZER} ${CRASHLINE_BOOST_CONTEXT} ${absl_archives} ${linker_flags})
list(JOIN link_arguments ")\", R\"(" CRASHLINE_LINK_ARGUMENTS)
set(CRASHLINE_LINK_ARGUMENTS "R\"(${CRASHLINE_LINK_ARGUMENTS})\"")
