# Writes the linker script of StartupOrder.cmake to OUTPUT. It needs NM, TRACER and PROGRAM.

# Each adds what those before it did not run, so the shortest come first.
set(commands)
foreach(bug "harris-durable --drop insert.node" "harris-durable --drop insert.pred"
            "link-free --drop insert.node --seed 2" "link-free --drop trim.curr")
  list(APPEND commands "fuzz ${bug} --no-shrink --json --out crashline-out")
endforeach()
list(APPEND commands
    "sites harris-durable"
    "fuzz link-free --drop found.curr"
    "fuzz durable-queue --runs 20"
    "explore harris-durable --calls 2")

set(functions)
foreach(command IN LISTS commands)
  separate_arguments(arguments UNIX_COMMAND "${command}")
  # A case that is there already would not be written.
  file(REMOVE_RECURSE crashline-out)
  execute_process(COMMAND "${NM}" --format=posix "${PROGRAM}" COMMAND "${TRACER}" "${PROGRAM}" ${arguments}
                  OUTPUT_VARIABLE entered RESULT_VARIABLE failure TIMEOUT 60)
  if(failure)
    message(WARNING "Cannot trace '${command}', so programs will start a little more slowly")
    break()
  endif()
  string(REGEX MATCHALL "[^\n]+" entered "${entered}")
  list(SORT entered)
  list(APPEND functions ${entered})
endforeach()

list(REMOVE_DUPLICATES functions)
list(TRANSFORM functions REPLACE ".+" "    *(.text.\\0)\n")
string(JOIN "" sections ${functions})
configure_file("${CMAKE_CURRENT_LIST_DIR}/startup_order.ld.in" "${OUTPUT}" @ONLY)
file(TOUCH "${OUTPUT}")
