crashline_add_layer(harness/scenario USES crashline_layer_oracles crashline_layer_shadow_pm)
crashline_publish_headers(crashline_layer_harness_scenario)
crashline_add_layer(harness/process AS_ONE USES crashline_layer_harness_scenario Boost::headers ${CRASHLINE_BOOST_CONTEXT}
                                         ${CMAKE_DL_LIBS})
crashline_add_layer(harness/runtime USES crashline_layer_harness_process)
# A program takes this from the archive only if it has no operator new of its own.
set_source_files_properties(runtime/libc/new_delete_strong.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
crashline_add_layer(harness/engine USES crashline_layer_harness_runtime)
crashline_add_layer(harness/explorer USES crashline_layer_harness_engine)
crashline_add_layer(harness/native USES crashline_layer_harness_explorer Threads::Threads)
crashline_add_archive(harness crashline_oracles crashline_shadow_pm)
