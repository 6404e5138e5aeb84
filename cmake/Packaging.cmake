include(CMakePackageConfigHelpers)

get_property(passes GLOBAL PROPERTY CRASHLINE_PASSES)
get_property(runtime GLOBAL PROPERTY CRASHLINE_RUNTIME)
install(
  TARGETS crashline crashline_cc crashline_c__ ${passes} ${runtime}
  RUNTIME DESTINATION bin
  ARCHIVE DESTINATION lib/crashline
  LIBRARY DESTINATION lib/crashline)
install(DIRECTORY "${PROJECT_BINARY_DIR}/include/" DESTINATION include)
install(DIRECTORY docs examples DESTINATION share/doc/crashline)
install(FILES LICENSE README.md DESTINATION share/doc/crashline)

write_basic_package_version_file(CrashlineConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/CrashlineConfig.cmake cmake/CrashlineAddTarget.cmake "${PROJECT_BINARY_DIR}/CrashlineConfigVersion.cmake"
        DESTINATION lib/cmake/Crashline)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME crashline)
set(CPACK_PACKAGE_CONTACT "The Crashline authors")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The compilers link each target with the static libraries in these.
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "clang-${CRASHLINE_CLANG_MAJOR}, libclang-rt-${CRASHLINE_CLANG_MAJOR}-dev, libabsl-dev, libboost-context-dev, libpmem-dev, libpmem2-dev")
include(CPack)
