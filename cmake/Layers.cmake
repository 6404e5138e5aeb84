# Every layer may include base/, which has only headers.
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/layers/base")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/base" "${PROJECT_BINARY_DIR}/layers/base/base" SYMBOLIC)

# Whether the build type asks for optimization. With no type, it gets -O2.
set(CRASHLINE_OPTIMIZES "$<NOT:$<CONFIG:Debug,None>>")

# crashline_add_layer(<folder> [USES <library>...] [EXCLUDE <regex>] [AS_ONE | RUNS_ONCE])
#
# Makes all sources below a folder a library, named after it. Its headers can be
# reached only through a link that the library exports, so an #include that points
# up the design's order of folders does not compile.
function(crashline_add_layer folder)
  cmake_parse_arguments(PARSE_ARGV 1 layer "AS_ONE;RUNS_ONCE" "EXCLUDE" "USES")
  string(MAKE_C_IDENTIFIER "${folder}" name)
  set(target crashline_layer_${name})
  set(link "${PROJECT_BINARY_DIR}/layers/${name}/${folder}")
  cmake_path(GET link PARENT_PATH above_link)
  file(MAKE_DIRECTORY "${above_link}")
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/${folder}" "${link}" SYMBOLIC)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/${folder}/*.cc")
  if(layer_EXCLUDE)
    list(FILTER sources EXCLUDE REGEX "${layer_EXCLUDE}")
  endif()
  add_library(${target} OBJECT ${sources})
  target_include_directories(${target} PUBLIC "${PROJECT_BINARY_DIR}/layers/${name}"
                                                "${PROJECT_BINARY_DIR}/layers/base")
  target_link_libraries(${target} PUBLIC ${layer_USES})
  set_property(DIRECTORY APPEND PROPERTY CRASHLINE_LAYERS ${target})
  set_property(GLOBAL APPEND PROPERTY CRASHLINE_LAYER_FOLDERS ${folder})

  # The sources of a folder are compiled as one file, which spares parsing the same headers and
  # instantiating the same templates for each. AS_ONE joins the folders too, so that calls between
  # them can be inlined.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${CRASHLINE_UNITY} UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH group)
    if(layer_AS_ONE OR layer_RUNS_ONCE)
      set(group ${folder})
    endif()
    string(MAKE_C_IDENTIFIER "${group}" group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  if(layer_RUNS_ONCE)
    # What runs once for each command compiles sooner when it is optimized for size. It cannot go
    # unoptimized alone, as the linker gives its copies of templates to all the other layers.
    target_compile_options(${target} PRIVATE $<${CRASHLINE_OPTIMIZES}:-Os>)
    if(NOT CRASHLINE_UNITY)
      crashline_precompile(${target} <filesystem> <nlohmann/json.hpp> <absl/strings/str_format.h>)
    endif()
  else()
    crashline_share_precompiled(${target})
  endif()
endfunction()

# The first target precompiles the common headers for the rest, which must have the same flags.
function(crashline_share_precompiled target)
  get_property(first GLOBAL PROPERTY CRASHLINE_PRECOMPILED)
  if(NOT first)
    crashline_precompile(${target})
    set_property(GLOBAL PROPERTY CRASHLINE_PRECOMPILED ${target})
  elseif(NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    target_precompile_headers(${target} REUSE_FROM ${first})
  endif()
endfunction()

# Gives a layer the public headers in this folder's include/, and gathers them
# where the compilers look.
function(crashline_publish_headers target)
  set(public "${CMAKE_CURRENT_SOURCE_DIR}/include")
  target_include_directories(${target} PUBLIC "${public}")
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE "${public}" "${public}/*.h")
  foreach(header IN LISTS headers)
    configure_file("${public}/${header}" "${PROJECT_BINARY_DIR}/include/${header}" COPYONLY)
  endforeach()
endfunction()

# Joins this folder's layers into the archive that programs link.
function(crashline_add_archive name)
  get_property(layers DIRECTORY PROPERTY CRASHLINE_LAYERS)
  list(TRANSFORM layers REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
  add_library(crashline_${name} STATIC ${objects})
  list(GET layers -1 top)
  target_include_directories(crashline_${name} INTERFACE $<TARGET_PROPERTY:${top},INTERFACE_INCLUDE_DIRECTORIES>)
  foreach(layer IN LISTS layers)
    get_target_property(libraries ${layer} INTERFACE_LINK_LIBRARIES)
    list(FILTER libraries EXCLUDE REGEX "^crashline_layer_")
    target_link_libraries(crashline_${name} INTERFACE ${libraries})
  endforeach()
  target_link_libraries(crashline_${name} INTERFACE ${ARGN})
endfunction()

# Parsing the same library headers for each file would take half of the build.
function(crashline_precompile target)
  target_precompile_headers(
    ${target} PRIVATE <algorithm> <functional> <map> <memory> <string> <vector>
    <absl/container/flat_hash_map.h> <absl/container/flat_hash_set.h>
    <absl/container/inlined_vector.h> <absl/status/statusor.h> <absl/strings/str_cat.h>
    <absl/strings/str_join.h> <absl/strings/str_split.h> ${ARGN})
endfunction()
