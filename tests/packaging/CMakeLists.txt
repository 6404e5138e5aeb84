crashline_add_test(packaging_test SOURCES compilers_test.cc docs_test.cc examples_test.cc installation_test.cc
                                          linking_test.cc)

add_test(NAME VersionTest COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/version_test.sh" "${PROJECT_SOURCE_DIR}"
                                  $<TARGET_FILE:crashline> ${PROJECT_VERSION})
