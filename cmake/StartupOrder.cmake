# A command enters a fifth of the runtime's code, but on most of its pages, and mapping
# and unmapping those is slow. So the build traces a few commands, and the compilers have
# the linker put the functions that ran side by side. Only speed depends on it.
set(CRASHLINE_STARTUP_ORDER "${PROJECT_BINARY_DIR}/lib/crashline/startup_order.ld")

block()
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/startup")
  add_executable(crashline_trace_functions cmake/trace_functions.cc)
  crashline_add_target(crashline_traced structures/durable_queue.cc structures/harris_durable.cc structures/link_free.cc)
endblock()

add_custom_command(
  OUTPUT "${CRASHLINE_STARTUP_ORDER}"
  COMMAND "${CMAKE_COMMAND}" "-DNM=${CMAKE_NM}" "-DTRACER=$<TARGET_FILE:crashline_trace_functions>"
          "-DPROGRAM=$<TARGET_FILE:crashline_traced>" "-DOUTPUT=${CRASHLINE_STARTUP_ORDER}"
          -P "${CMAKE_CURRENT_LIST_DIR}/WriteStartupOrder.cmake"
  DEPENDS crashline_trace_functions crashline_traced "${CMAKE_CURRENT_LIST_DIR}/WriteStartupOrder.cmake"
          "${CMAKE_CURRENT_LIST_DIR}/startup_order.ld.in"
  WORKING_DIRECTORY "${PROJECT_BINARY_DIR}/startup"
  VERBATIM)
add_custom_target(crashline_startup_order DEPENDS "${CRASHLINE_STARTUP_ORDER}")
add_dependencies(crashline_products crashline_startup_order)
# Lint links nothing, and its precompiled headers would wait for the whole runtime.
if(NOT CRASHLINE_LINT)
  set_property(GLOBAL PROPERTY CRASHLINE_STARTUP_ORDER "${CRASHLINE_STARTUP_ORDER}")
endif()
