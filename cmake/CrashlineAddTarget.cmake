# crashline_add_target(<name> [LIBRARY | LIBFUZZER] <source>...)
#
# Adds a program with Crashline's commands; or a static library for one; or a
# plain libFuzzer binary. It is an ordinary CMake target, except that Crashline's
# Clang compiles and links it, whichever compiler the project has.
function(crashline_add_target name)
  cmake_parse_arguments(PARSE_ARGV 1 target "LIBRARY;LIBFUZZER" "" "")
  get_property(prefix GLOBAL PROPERTY CRASHLINE_PREFIX)
  get_property(tools GLOBAL PROPERTY CRASHLINE_TOOLS)
  get_property(runtime GLOBAL PROPERTY CRASHLINE_RUNTIME)

  if(target_LIBRARY)
    add_library(${name} STATIC ${target_UNPARSED_ARGUMENTS})
  else()
    add_executable(${name} ${target_UNPARSED_ARGUMENTS})
  endif()
  if(target_LIBFUZZER)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  endif()
  set_target_properties(
    ${name}
    PROPERTIES C_COMPILER_LAUNCHER "${prefix}/bin/crashline-cc;--instead-of"
               C_LINKER_LAUNCHER "${prefix}/bin/crashline-cc;--instead-of"
               CXX_COMPILER_LAUNCHER "${prefix}/bin/crashline-c++;--instead-of"
               CXX_LINKER_LAUNCHER "${prefix}/bin/crashline-c++;--instead-of")
  # The compilers add these themselves; they are here for editors and linters.
  target_compile_definitions(${name} PRIVATE CRASHLINE_INSTRUMENTED=1)
  target_include_directories(${name} SYSTEM PRIVATE "${prefix}/include")

  # These are set when Crashline is built as part of the project.
  if(tools)
    set_property(SOURCE ${target_UNPARSED_ARGUMENTS} APPEND PROPERTY OBJECT_DEPENDS "${prefix}/lib/crashline/tools.stamp")
    add_dependencies(${name} ${tools})
    if(NOT target_LIBRARY)
      add_dependencies(${name} ${runtime})
      foreach(library IN LISTS runtime)
        set_property(TARGET ${name} APPEND PROPERTY LINK_DEPENDS $<TARGET_FILE:${library}>)
      endforeach()
    endif()
  endif()
endfunction()
