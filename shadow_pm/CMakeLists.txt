crashline_add_layer(
  shadow_pm EXCLUDE "^pass/" AS_ONE
  USES absl::flat_hash_map absl::flat_hash_set absl::inlined_vector absl::statusor absl::strings)
# The parser's fuzzer links a copy of its own.
set_source_files_properties(litmus/parser.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
crashline_add_archive(shadow_pm)

# One plugin for each version of Clang. It takes LLVM's code from the compiler
# that loads it, so it needs only the headers.
set(versions ${CRASHLINE_CLANG_MAJOR} ${CRASHLINE_LLVM_VERSIONS})
list(REMOVE_DUPLICATES versions)
file(GLOB pass_sources CONFIGURE_DEPENDS pass/*.cc)
foreach(version IN LISTS versions)
  find_program(CRASHLINE_LLVM_CONFIG_${version} NAMES llvm-config-${version} llvm-config REQUIRED)
  execute_process(COMMAND "${CRASHLINE_LLVM_CONFIG_${version}}" --version --includedir --has-rtti
                  OUTPUT_VARIABLE answers COMMAND_ERROR_IS_FATAL ANY)
  string(REPLACE "\n" ";" answers "${answers}")
  list(POP_FRONT answers llvm_version llvm_headers llvm_has_rtti)
  if(NOT llvm_version MATCHES "^${version}\\." OR NOT EXISTS "${llvm_headers}/llvm/IR/Module.h")
    unset(CRASHLINE_LLVM_CONFIG_${version} CACHE)
    message(FATAL_ERROR "The pass for Clang ${version} needs LLVM ${version}'s headers; install llvm-${version}-dev")
  endif()

  set(pass crashline_pass_${version})
  add_library(${pass} MODULE ${pass_sources})
  target_include_directories(${pass} PRIVATE "${PROJECT_BINARY_DIR}/layers/shadow_pm")
  target_include_directories(${pass} SYSTEM PRIVATE "${llvm_headers}")
  target_compile_definitions(${pass} PRIVATE NDEBUG)
  # LLVM's headers take most of the time, so they are compiled once.
  set_target_properties(${pass} PROPERTIES PREFIX "" OUTPUT_NAME pass-${version} UNITY_BUILD ${CRASHLINE_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(${pass} PRIVATE -O0 -g0 -fno-sanitize=all $<$<NOT:$<BOOL:${llvm_has_rtti}>>:-fno-rtti>)
  target_link_options(${pass} PRIVATE -fno-sanitize=all)
  if(NOT CRASHLINE_UNITY)
    target_precompile_headers(${pass} PRIVATE <llvm/IR/DebugInfoMetadata.h> <llvm/IR/IRBuilder.h> <llvm/IR/Module.h>)
  endif()
  set_property(GLOBAL APPEND PROPERTY CRASHLINE_PASSES ${pass})
endforeach()
