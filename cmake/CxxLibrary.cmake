# Programs get the static libstdc++ where they can; see fuzz/cxx_library.h. They then
# export what the shared one would, from the list that is made here.
set(CRASHLINE_CXX_SYMBOLS "${PROJECT_BINARY_DIR}/lib/crashline/cxx_library.symbols")

function(crashline_find_cxx_library)
  foreach(kind a so)
    execute_process(COMMAND "${CRASHLINE_CLANG}" -print-file-name=libstdc++.${kind} OUTPUT_VARIABLE library_${kind}
                    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  endforeach()
  execute_process(COMMAND "${CMAKE_NM}" --dynamic --defined-only --format=posix "${library_so}"
                  OUTPUT_VARIABLE listing ERROR_QUIET)
  # The absolute symbols are the names of versions.
  string(REGEX REPLACE "[^\n ]+ A [^\n]*\n" "" listing "${listing}")
  string(REGEX REPLACE "[@ ][^\n]*" ";" symbols "${listing}")
  file(CONFIGURE OUTPUT "${CRASHLINE_CXX_SYMBOLS}" CONTENT "{\n${symbols}};\n")

  # A sanitizer intercepts calls of the shared one.
  set(CRASHLINE_STATIC_CXX_LIBRARY "" PARENT_SCOPE)
  if(symbols AND IS_ABSOLUTE "${library_a}" AND NOT CMAKE_EXE_LINKER_FLAGS MATCHES "-fsanitize")
    set(CRASHLINE_STATIC_CXX_LIBRARY "${library_a}" PARENT_SCOPE)
  endif()
endfunction()
crashline_find_cxx_library()
