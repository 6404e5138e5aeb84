# Makes a top-level folder a library. Its headers can be reached only through a
# link that the library exports, so an #include that points up the design's
# order of folders does not compile.
function(crashline_add_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "" "" "SOURCES;USES")
  set(doorway "${PROJECT_BINARY_DIR}/layers/${name}")
  file(MAKE_DIRECTORY "${doorway}")
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/${name}" "${doorway}/${name}" SYMBOLIC)
  add_library(crashline_${name} STATIC ${layer_SOURCES})
  target_include_directories(crashline_${name} PUBLIC "${doorway}")
  target_link_libraries(crashline_${name} PUBLIC ${layer_USES})

  # Its public headers are gathered where the compilers look for them.
  set(public "${PROJECT_SOURCE_DIR}/${name}/include")
  if(EXISTS "${public}")
    target_include_directories(crashline_${name} PUBLIC "${public}")
    file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE "${public}" "${public}/*.h")
    foreach(header IN LISTS headers)
      configure_file("${public}/${header}" "${PROJECT_BINARY_DIR}/include/${header}" COPYONLY)
    endforeach()
  endif()
endfunction()

# Parsing the same library headers for each file would take half of the build.
function(crashline_precompile target)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    target_precompile_headers(
      ${target} PRIVATE <algorithm> <functional> <map> <memory> <string> <vector>
      <absl/container/flat_hash_map.h> <absl/container/flat_hash_set.h>
      <absl/container/inlined_vector.h> <absl/status/statusor.h> <absl/strings/str_cat.h>
      <absl/strings/str_join.h> <absl/strings/str_split.h> ${ARGN})
  endif()
endfunction()
