find_package(GTest REQUIRED)
include(CheckCXXSourceRuns)
include(GoogleTest)

# Most tests are built unoptimised, which halves their compile time; the library under test is not.
function(add_sync_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "PREFIX" "SOURCES;LIBRARIES")
  add_executable(${name} ${test_SOURCES})
  target_compile_options(${name} PRIVATE -O0 -g1)
  target_link_libraries(${name} PRIVATE ${test_LIBRARIES} GTest::gtest_main)
  gtest_discover_tests(${name} TEST_PREFIX ${test_PREFIX} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES TIMEOUT 300 LABELS sync)
endfunction()

# Unoptimised, every inline atomic operation is sequentially consistent, which would hide a missing fence.
set_source_files_properties(stress_test.cc PROPERTIES COMPILE_OPTIONS -O1)

add_sync_test(sync_test PREFIX sync. SOURCES promises_test.cc stress_test.cc LIBRARIES unknot::sync)
# Apart, because it defines unknot_annotate.
add_sync_test(sync_library_test PREFIX sync. SOURCES library_test.cc LIBRARIES unknot::sync)
add_sync_test(sync_posix_test PREFIX sync. SOURCES posix_mutex_test.cc posix_wait_test.cc LIBRARIES unknot_sync_posix)

# ThreadSanitizer has to see the library's atomics, so the library is compiled again, as one unit for speed.
# Some kernels' address layouts keep its programs from starting, hence a check that runs one.
set(CMAKE_REQUIRED_FLAGS -fsanitize=thread)
check_cxx_source_runs("int main() {}" THREAD_SANITIZER_RUNS)
unset(CMAKE_REQUIRED_FLAGS)
if(THREAD_SANITIZER_RUNS)
  get_target_property(library_dir unknot_sync SOURCE_DIR)
  get_target_property(sources unknot_sync_core SOURCES)
  list(APPEND sources hoare_monitor.cc spinner.cc thread_pool.cc)
  list(TRANSFORM sources PREPEND ${library_dir}/)
  add_library(unknot_sync_tsan STATIC ${sources})
  unknot_sync_configure(unknot_sync_tsan)
  set_target_properties(unknot_sync_tsan PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 EXPORT_COMPILE_COMMANDS OFF)
  target_compile_options(unknot_sync_tsan PUBLIC -fsanitize=thread)
  target_link_options(unknot_sync_tsan PUBLIC -fsanitize=thread)
  add_sync_test(sync_tsan_test PREFIX sync.tsan. SOURCES stress_test.cc LIBRARIES unknot_sync_tsan)
  set_target_properties(sync_tsan_test PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
else()
  message(WARNING "ThreadSanitizer does not run here, so the primitives are not tested under it")
endif()

foreach(how find_package fetch_content pkg_config annotations posix_needs_only_libc)
  add_test(NAME sync.consumer.${how}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/consumer/check.sh ${how} ${PROJECT_SOURCE_DIR}
                   $<TARGET_PROPERTY:unknot_sync,BINARY_DIR>)
  set_tests_properties(sync.consumer.${how} PROPERTIES TIMEOUT 300 LABELS sync SKIP_RETURN_CODE 77
    ENVIRONMENT "CC=${CMAKE_C_COMPILER};CXX=${CMAKE_CXX_COMPILER};CMAKE=${CMAKE_COMMAND}")
endforeach()
