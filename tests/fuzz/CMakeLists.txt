# See ./run, which builds the analyzer with clang and the sanitizers for this.
find_package(fmt REQUIRED)
add_executable(fuzzer fuzzer.cc targets.cc)
target_link_libraries(fuzzer PRIVATE unknot_analyzer -fsanitize=fuzzer)

# No target reaches these, and they are slow to build.
get_target_property(sources unknot_analyzer SOURCES)
list(FILTER sources EXCLUDE REGEX "/analyzer/(cli|grade|explore|launch)/")
list(APPEND sources explore/schedule_file.cc launch/preload.cc)
set_target_properties(unknot_analyzer PROPERTIES SOURCES "${sources}")
