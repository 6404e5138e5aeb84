# Programs get the static libstdc++ where they can; see fuzz/cxx_library.h. They then
# export its functions, from the list that is made here.
set(CRASHLINE_CXX_SYMBOLS "${PROJECT_BINARY_DIR}/lib/crashline/cxx_library.symbols")

function(crashline_find_cxx_library)
  foreach(kind a so)
    execute_process(COMMAND "${CRASHLINE_CLANG}" -print-file-name=libstdc++.${kind} OUTPUT_VARIABLE library_${kind}
                    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  endforeach()
  execute_process(COMMAND "${CMAKE_NM}" --dynamic --defined-only --format=posix "${library_so}"
                  OUTPUT_VARIABLE listing ERROR_QUIET)
  # The loader reads the table at each start, so it leaves out variables, and the many functions
  # of strings and locales. A function that is not in it runs as uninstrumented code, as those do.
  string(REGEX REPLACE "[^\n ]+ [^TW] [^\n]*\n" "" listing "${listing}")
  set(classes "basic_string|num_|numpunct|money|time_|__timepunct|__codecvt|codecvt|collate|ctype|messages")
  string(REGEX REPLACE "_ZNK?(Ss|Sb|St(7__cxx11)?[0-9]+(${classes}))[^\n]*\n" "" listing "${listing}")
  string(REGEX REPLACE "[@ ][^\n]*" ";" symbols "${listing}")
  file(CONFIGURE OUTPUT "${CRASHLINE_CXX_SYMBOLS}" CONTENT "{\n${symbols}};\n")

  # A sanitizer intercepts calls of the shared one.
  set(CRASHLINE_STATIC_CXX_LIBRARY "" PARENT_SCOPE)
  if(symbols AND IS_ABSOLUTE "${library_a}" AND NOT CMAKE_EXE_LINKER_FLAGS MATCHES "-fsanitize")
    set(CRASHLINE_STATIC_CXX_LIBRARY "${library_a}" PARENT_SCOPE)
  endif()
endfunction()
crashline_find_cxx_library()
