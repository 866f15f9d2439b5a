# The man page, the completion and the CMake function.
add_custom_command(TARGET unknot POST_BUILD
  COMMAND unknot --man-page > ${PROJECT_BINARY_DIR}/unknot.1
  COMMAND unknot --bash-completion > ${PROJECT_BINARY_DIR}/unknot.bash
  BYPRODUCTS ${PROJECT_BINARY_DIR}/unknot.1 ${PROJECT_BINARY_DIR}/unknot.bash)

install(FILES ${PROJECT_BINARY_DIR}/unknot.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${PROJECT_BINARY_DIR}/unknot.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME unknot)
install(FILES ${CMAKE_CURRENT_LIST_DIR}/unknot-test.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/unknot)
