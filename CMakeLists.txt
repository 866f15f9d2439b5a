cmake_minimum_required(VERSION 3.21)
project(unknot VERSION 0.1.0 DESCRIPTION "Finds deadlocks and other threading bugs in unmodified programs"
        LANGUAGES C CXX)

include(GNUInstallDirs)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2")
  set(CMAKE_CXX_STANDARD 20)
  set(CMAKE_CXX_STANDARD_REQUIRED ON)
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  add_compile_options(-Wall -Wextra)
  if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    add_compile_options(-fsigned-char)  # so that bytes are read as where the tests run
  endif()
  option(UNKNOT_WERROR "Treat warnings as errors" OFF)
  if(UNKNOT_WERROR)
    add_compile_options(-Werror)
  endif()
endif()

add_subdirectory(runtime/sync)

# A project that fetches this one gets the primitives alone, and needs none of the tool's libraries.
if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/runtime/sync/include)

# Compiles the sources of each folder as one unit, which more than halves the time of a build and of clang-tidy.
# So two files of one folder cannot use one name for different things.
function(unknot_build_by_folder target)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP "${group}")
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()

add_subdirectory(interpose)
add_subdirectory(analyzer)

option(UNKNOT_TESTS "Build the tests too" OFF)
if(UNKNOT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

option(UNKNOT_FUZZ "Build the fuzzer; tests/fuzz/run sets the flags that it needs" OFF)
if(UNKNOT_FUZZ)
  add_subdirectory(tests/fuzz)
endif()

install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs samples TYPE DOC PATTERN demo EXCLUDE)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The unknot authors")
set(CPACK_PACKAGE_DESCRIPTION "Preloads onto a dynamically linked program and names its bugs at their source lines.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libunwind8, libzydis4.0")  # loaded with dlopen, so not found by themselves
string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", bubblewrap")
include(CPack)
