include(${CMAKE_CURRENT_LIST_DIR}/unknot-targets.cmake)
# Absent if only the primitives are installed.
include(${CMAKE_CURRENT_LIST_DIR}/unknot-test.cmake OPTIONAL)
