# This part of the pass needs no LLVM.
set(assembly_reader assembly.cc assembly_arguments.cc instruction_bytes.cc mnemonics.cc)
list(TRANSFORM assembly_reader PREPEND "${PROJECT_SOURCE_DIR}/shadow_pm/pass/")
crashline_add_test(
  shadow_pm_test OPTIMIZED
  SOURCES assembly_test.cc axioms_test.cc files_test.cc image_search_test.cc litmus_test.cc other_models_test.cc
          shadow_memory_test.cc ${assembly_reader}
  USES crashline_shadow_pm)

crashline_add_test(posix_test SOURCES posix_test.cc USES crashline_shadow_pm)
crashline_add_test(machine_code_test SOURCES machine_code_test.cc)
