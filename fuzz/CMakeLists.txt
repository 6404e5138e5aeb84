crashline_add_layer(fuzz/cases USES crashline_layer_harness_native)
crashline_add_layer(fuzz/diagnosis USES crashline_layer_fuzz_cases)
crashline_add_layer(fuzz/search AS_ONE USES crashline_layer_fuzz_diagnosis)
crashline_add_layer(fuzz/placements RUNS_ONCE USES crashline_layer_fuzz_search)
# These run for each counterexample.
set_source_files_properties(
  placements/repair/excluders.cc placements/repair/hitting_set.cc placements/repair/openings.cc
  PROPERTIES COMPILE_OPTIONS $<${CRASHLINE_OPTIMIZES}:-O2> SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
crashline_add_layer(fuzz/report RUNS_ONCE USES crashline_layer_fuzz_placements absl::str_format)
target_include_directories(crashline_layer_fuzz_report PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/generated")
target_compile_definitions(crashline_layer_fuzz_report PUBLIC CRASHLINE_VERSION="${PROJECT_VERSION}")
crashline_add_layer(fuzz/commands RUNS_ONCE USES crashline_layer_fuzz_report CLI11::CLI11)
# CLI11 takes long to compile. Only this file includes it, and few changes reach this file.
set_source_files_properties(commands/flags.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
crashline_publish_headers(crashline_layer_fuzz_commands)
crashline_add_archive(fuzz crashline_harness)

# Each build asks for the commit. A new one recompiles this file alone.
set(version_source "${CMAKE_CURRENT_BINARY_DIR}/generated/version.cc")
add_custom_target(
  crashline_version
  COMMAND "${CMAKE_COMMAND}" "-DVERSION=${PROJECT_VERSION}" "-DSOURCE=${PROJECT_SOURCE_DIR}"
          "-DOUTPUT=${version_source}" -P "${PROJECT_SOURCE_DIR}/cmake/WriteVersion.cmake"
  BYPRODUCTS "${version_source}"
  COMMENT "Looking up the commit"
  VERBATIM)
target_sources(crashline_fuzz PRIVATE "${version_source}")
add_dependencies(crashline_fuzz crashline_version)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/page.css report/page.js)
file(READ report/page.css page_style)
file(READ report/page.js page_script)
configure_file(../cmake/page_assets.h.in generated/page_assets.h @ONLY)

foreach(main main libfuzzer_main)
  add_library(crashline_${main} STATIC ${main}.cc)
  target_link_libraries(crashline_${main} PRIVATE crashline_fuzz)
  crashline_share_precompiled(crashline_${main})
endforeach()

configure_file(../cmake/compiler_config.h.in generated/compiler_config.h @ONLY)
foreach(language cc c++)
  string(MAKE_C_IDENTIFIER crashline_${language} compiler)
  add_executable(${compiler} compiler.cc)
  set_target_properties(${compiler} PROPERTIES OUTPUT_NAME crashline-${language})
  target_include_directories(${compiler} PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/generated")
  target_compile_definitions(${compiler} PRIVATE CRASHLINE_IS_CXX=$<STREQUAL:${language},c++>)
  target_compile_options(${compiler} PRIVATE -O0)
  list(APPEND compilers ${compiler})
endforeach()

# Instrumented objects depend on this file, and so on the pass.
get_property(passes GLOBAL PROPERTY CRASHLINE_PASSES)
set(stamp "${PROJECT_BINARY_DIR}/lib/crashline/tools.stamp")
add_custom_command(OUTPUT "${stamp}" COMMAND "${CMAKE_COMMAND}" -E touch "${stamp}" DEPENDS ${passes} ${compilers})
add_custom_target(crashline_tools DEPENDS "${stamp}")

set_property(GLOBAL PROPERTY CRASHLINE_PREFIX "${PROJECT_BINARY_DIR}")
set_property(GLOBAL PROPERTY CRASHLINE_TOOLS crashline_tools)
set_property(GLOBAL PROPERTY CRASHLINE_RUNTIME crashline_main crashline_libfuzzer_main
             crashline_fuzz crashline_harness crashline_oracles crashline_shadow_pm)

# Everything that a user's target is built with.
get_property(runtime GLOBAL PROPERTY CRASHLINE_RUNTIME)
add_custom_target(crashline_products ALL DEPENDS crashline_tools ${runtime})
