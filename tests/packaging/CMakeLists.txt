crashline_add_test(packaging_test SOURCES compilers_test.cc docs_test.cc examples_test.cc installation_test.cc
                                          linking_test.cc)
