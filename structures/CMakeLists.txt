crashline_add_target(crashline harris_durable.cc link_free.cc link_free_basic.cc)
if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(crashline PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
