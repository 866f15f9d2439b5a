# Everything that runs outside the program.
find_package(Boost 1.71 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(libdw REQUIRED IMPORTED_TARGET libdw libelf)
pkg_check_modules(grading REQUIRED IMPORTED_TARGET libarchive tomlplusplus yaml-0.1 libpcre2-8 nettle)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/cli/main.cc)
add_library(unknot_analyzer STATIC ${sources})
unknot_build_by_folder(unknot_analyzer)
target_link_libraries(unknot_analyzer PUBLIC fmt::fmt PkgConfig::libdw PRIVATE Boost::headers nlohmann_json::nlohmann_json)
target_link_libraries(unknot_analyzer PRIVATE PkgConfig::grading)
target_precompile_headers(unknot_analyzer PRIVATE <algorithm> <chrono> <deque> <filesystem> <functional> <map> <set>
                          <unordered_set> <variant> <fmt/format.h>)

include(report/page/embed.cmake)
unknot_embed_page(unknot_analyzer)

# Relative, so that an installed tree can be moved.
file(RELATIVE_PATH preload_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/unknot)
target_compile_definitions(unknot_analyzer PRIVATE UNKNOT_PRELOAD_FROM_BIN="${preload_from_bin}")
target_compile_definitions(unknot_analyzer PUBLIC UNKNOT_VERSION="${PROJECT_VERSION}")

add_executable(unknot cli/main.cc)
target_link_libraries(unknot PRIVATE unknot_analyzer CLI11::CLI11)
set_target_properties(unknot PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(unknot unknot_preload)

# `unknot grade` offers its headers to students' builds, and finds them beside itself when it is not installed.
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/runtime/sync/include ${PROJECT_BINARY_DIR}/include SYMBOLIC)

install(TARGETS unknot)
include(integration/install.cmake)
