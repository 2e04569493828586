add_compile_options(-Wno-deprecated-declarations)

pilotage_test(released_test
  SOURCES estimator_test.cc localizer_test.cc
  LIBRARIES pilotage::estimator pilotage::localizer)

add_executable(released_robot robot.cc)
target_compile_options(released_robot PRIVATE -O1)
target_link_libraries(released_robot PRIVATE pilotage::client)
set_target_properties(released_robot PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
