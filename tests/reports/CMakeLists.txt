# These need a browser and other people's parsers, which .ci/install provides.
file(GLOB suites CONFIGURE_DEPENDS *.test.js)
foreach(suite IN LISTS suites)
  get_filename_component(name ${suite} NAME_WE)
  add_test(NAME reports.${name} COMMAND node ${suite})
  set_tests_properties(reports.${name} PROPERTIES TIMEOUT 600 ENVIRONMENT UNKNOT_BUILD_FOLDER=${PROJECT_BINARY_DIR})
endforeach()
