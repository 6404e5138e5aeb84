# Each layer's folder, and then the folders in which it looks for headers.
get_property(folders GLOBAL PROPERTY CRASHLINE_LAYER_FOLDERS)
foreach(folder IN LISTS folders)
  string(MAKE_C_IDENTIFIER "crashline_layer_${folder}" target)
  string(APPEND paths "${folder};$<TARGET_PROPERTY:${target},INCLUDE_DIRECTORIES>\n")
endforeach()
file(GENERATE OUTPUT paths.txt CONTENT "${paths}")
add_test(NAME LayersTest COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/layers_test.sh" "${CMAKE_CXX_COMPILER}"
                                 "${PROJECT_SOURCE_DIR}" "${CMAKE_CURRENT_BINARY_DIR}/paths.txt")
add_test(NAME SubFoldersTest COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/sub_folders_test.sh" "${PROJECT_SOURCE_DIR}"
                                     "${CMAKE_CURRENT_SOURCE_DIR}/sub_folders.txt")
