# For find_package(Crashline). It gives crashline_add_target().
get_filename_component(crashline_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." REALPATH)
set_property(GLOBAL PROPERTY CRASHLINE_PREFIX "${crashline_prefix}")
unset(crashline_prefix)
include("${CMAKE_CURRENT_LIST_DIR}/CrashlineAddTarget.cmake")
