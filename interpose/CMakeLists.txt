# libunknot.so: the wrappers and the runtime behind them.
find_path(LIBUNWIND_INCLUDE_DIR libunwind-dynamic.h REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc ../runtime/*.cc ../runtime/support/*.cc ../runtime/trace/*.cc)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  find_path(ZYDIS_INCLUDE_DIR Zydis/Zydis.h REQUIRED)
  file(GLOB_RECURSE patching CONFIGURE_DEPENDS ../runtime/patch/*.cc ../runtime/race/*.cc ../runtime/schedule/*.cc)
  list(APPEND sources ${patching})
  set(versions ${CMAKE_CURRENT_SOURCE_DIR}/versions.map)
else()
  # Only x86-64 code can be patched. The race detector and the scheduler go, and so do their stand-ins.
  list(FILTER sources EXCLUDE REGEX "/(controlled_[a-z]+|descriptors|detours|memory|printing|signals|strings|bytes).cc$")
  list(APPEND sources unpatched/absent.cc)
  set(versions ${CMAKE_CURRENT_SOURCE_DIR}/unpatched/versions.map)
  # A wrapper reads its own return address, which therefore must not be signed.
  add_compile_options(-mbranch-protection=none)
endif()

add_library(unknot_preload SHARED ${sources})
set_target_properties(unknot_preload PROPERTIES
  OUTPUT_NAME unknot
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON
  LINK_DEPENDS ${versions})
target_include_directories(unknot_preload SYSTEM PRIVATE ${LIBUNWIND_INCLUDE_DIR} ${ZYDIS_INCLUDE_DIR})

# A wrapper hands on the address of its own frame, so no call may replace that frame. Only the
# wrappers of dlopen need the opposite, and so every build type is optimised. The race hook gains by it too.
target_compile_options(unknot_preload PRIVATE -O2 -fno-optimize-sibling-calls -fno-rtti -fno-threadsafe-statics
                       -fno-plt -U_FORTIFY_SOURCE -U_GLIBCXX_ASSERTIONS -fno-delete-null-pointer-checks)
set_source_files_properties(loader.cc ../runtime/race/access.cc PROPERTIES COMPILE_OPTIONS -foptimize-sibling-calls)

# A hook runs between two of the program's instructions, and saves no vector registers.
list(FILTER sources EXCLUDE REGEX /printing.cc$)
set_property(SOURCE ${sources} APPEND PROPERTY COMPILE_OPTIONS -mgeneral-regs-only)

# Nor does it align the stack, which a destructor would need when a cancelled thread is unwound through it.
list(FILTER sources INCLUDE REGEX /runtime/race/)
set_property(SOURCE ${sources} APPEND PROPERTY COMPILE_OPTIONS -fno-exceptions)

# No libstdc++. libgcc must be the shared one, which is the one that unwinds a cancelled thread.
target_link_options(unknot_preload PRIVATE -nodefaultlibs
                    LINKER:--version-script=${versions} LINKER:-z,now LINKER:-z,defs
                    LINKER:-z,nodelete)
target_link_libraries(unknot_preload PRIVATE unknot_sync_posix gcc_s c)

install(TARGETS unknot_preload LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/unknot)
