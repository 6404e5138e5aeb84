crashline_add_layer(
  fuzz
  SOURCES case_file.cc
          corpus.cc
          debugger.cc
          feedback.cc
          files.cc
          libfuzzer.cc
          mutator.cc
          replay.cc
          scenario_text.cc
          search.cc
          shrinker.cc
          workers.cc
  USES crashline_harness nlohmann_json::nlohmann_json absl::str_format)
crashline_precompile(crashline_fuzz)

# These run once for each command. Optimizing them would double the build, and
# compiling them in groups spares instantiating the same templates for each.
add_library(
  crashline_commands OBJECT
  commands/case_commands.cc
  commands/command_line.cc
  commands/commands.cc
  commands/compare_command.cc
  commands/console.cc
  commands/embedded.cc
  commands/file_commands.cc
  commands/findings.cc
  commands/merge_command.cc
  commands/options.cc
  commands/pathway_command.cc
  commands/placement_commands.cc
  commands/search_commands.cc
  commands/stress_command.cc
  placements/costs.cc
  placements/minimizer.cc
  placements/trial.cc
  report/advice.cc
  report/ci_reports.cc
  report/diagnosis.cc
  report/history_report.cc
  report/html_report.cc
  report/results.cc
  report/sentence.cc
  report/story.cc
  report/table.cc
  report/text_report.cc
  report/timeline.cc)
target_include_directories(crashline_commands PRIVATE "${PROJECT_BINARY_DIR}/layers/fuzz" include
                           "${CMAKE_CURRENT_BINARY_DIR}/generated")
target_link_libraries(crashline_commands PRIVATE crashline_harness CLI11::CLI11 nlohmann_json::nlohmann_json)
target_compile_definitions(crashline_commands PRIVATE CRASHLINE_VERSION="${PROJECT_VERSION}")
target_compile_options(crashline_commands PRIVATE -O0)
set_target_properties(crashline_commands PROPERTIES UNITY_BUILD ${CRASHLINE_UNITY} UNITY_BUILD_BATCH_SIZE 12)
target_sources(crashline_fuzz PRIVATE $<TARGET_OBJECTS:crashline_commands>)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/page.css report/page.js)
file(READ report/page.css page_style)
file(READ report/page.js page_script)
configure_file(../cmake/page_assets.h.in generated/page_assets.h @ONLY)

foreach(main main libfuzzer_main)
  add_library(crashline_${main} STATIC ${main}.cc)
  target_link_libraries(crashline_${main} PRIVATE crashline_fuzz)
  target_compile_options(crashline_${main} PRIVATE -O0)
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
