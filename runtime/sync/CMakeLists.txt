include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

cmake_path(SET unknot_sync_root NORMALIZE ${CMAKE_CURRENT_SOURCE_DIR}/../..)

# Cancellation needs -fexceptions. The C and POSIX layers lay our objects over the caller's structs.
function(unknot_sync_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_compile_options(${target} PRIVATE -fexceptions -fasynchronous-unwind-tables -fno-strict-aliasing)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_FUNCTION_LIST_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/../..)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
endfunction()

add_library(unknot_sync_core OBJECT
  core/barrier.cc
  core/condition_variable.cc
  core/eviction.cc
  core/fair_mutex.cc
  core/fair_semaphore.cc
  core/futex.cc
  core/identity.cc
  core/inheriting_mutex.cc
  core/mutex.cc
  core/once.cc
  core/permits.cc
  core/shared_mutex.cc
  core/visitors.cc
  core/wait_queue.cc)
unknot_sync_configure(unknot_sync_core)
set_target_properties(unknot_sync_core PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)

add_library(unknot_sync STATIC
  hoare_monitor.cc spinner.cc sync_c.cc thread_pool.cc $<TARGET_OBJECTS:unknot_sync_core>)
add_library(unknot::sync ALIAS unknot_sync)
unknot_sync_configure(unknot_sync)
set_target_properties(unknot_sync PROPERTIES EXPORT_NAME sync)
# A project in plain C links with the C driver, which leaves the C++ runtime out.
target_link_libraries(unknot_sync INTERFACE -pthread $<$<LINK_LANGUAGE:C>:stdc++>)

add_subdirectory(posix)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/unknot)
write_basic_package_version_file(unknot-config-version.cmake COMPATIBILITY SameMinorVersion)

# The paths in the pkg-config file start from the file itself, so the installed tree can be moved.
file(RELATIVE_PATH pkgconfig_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(unknot.pc.in unknot.pc @ONLY)

install(TARGETS unknot_sync EXPORT unknot ARCHIVE COMPONENT sync)
install(DIRECTORY include/unknot TYPE INCLUDE COMPONENT sync)
install(EXPORT unknot NAMESPACE unknot:: FILE unknot-targets.cmake DESTINATION ${package_dir} COMPONENT sync)
install(FILES unknot-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/unknot-config-version.cmake
        DESTINATION ${package_dir} COMPONENT sync)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unknot.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT sync)
