# Someone else's project, which gets the library from an installation or from a git repository.
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES ${LANGUAGES})

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(unknot GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(unknot)
else()
  find_package(unknot REQUIRED)
endif()

if(LANGUAGES STREQUAL C)
  add_executable(consumer consumer.c)
else()
  add_executable(consumer consumer.cc)
endif()
target_link_libraries(consumer PRIVATE unknot::sync)
