# cmake --build build --target sync_bench
find_package(benchmark QUIET)
find_package(absl QUIET)
find_library(NSYNC_LIBRARY nsync_cpp)
find_path(NSYNC_INCLUDE_DIR nsync.h)
if(NOT (benchmark_FOUND AND absl_FOUND AND NSYNC_LIBRARY AND NSYNC_INCLUDE_DIR))
  message(STATUS "No sync_bench: it needs Google Benchmark, Abseil and nsync")
  return()
endif()

add_executable(sync_bench EXCLUDE_FROM_ALL sync_bench.cc)
target_include_directories(sync_bench SYSTEM PRIVATE ${NSYNC_INCLUDE_DIR})
target_link_libraries(sync_bench PRIVATE
  unknot::sync unknot_sync_posix benchmark::benchmark absl::synchronization ${NSYNC_LIBRARY})
