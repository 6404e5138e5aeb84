# A project of its own. It uses an installed Crashline, or with
# -DCRASHLINE_GIT=<URL of the repository> fetches and builds one.
cmake_minimum_required(VERSION 3.25)
project(Log C CXX)

if(CRASHLINE_GIT)
  include(FetchContent)
  FetchContent_Declare(Crashline GIT_REPOSITORY "${CRASHLINE_GIT}" GIT_TAG HEAD)
  FetchContent_MakeAvailable(Crashline)
else()
  find_package(Crashline REQUIRED)
endif()

crashline_add_target(log_target log.c adapter.cc)

find_package(GTest)
if(GTest_FOUND)
  crashline_add_target(log_test log.c adapter.cc log_test.cc)
  target_link_libraries(log_test PRIVATE GTest::gtest_main)
endif()
