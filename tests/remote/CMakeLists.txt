# The linker is told to keep every library that the targets name, and every object of theirs, so
# that the test sees all that a robot would have to bring.
pilotage_test(robot_link_test
  SOURCES robot_link_test.cc
  LIBRARIES pilotage::client pilotage::localizer pilotage::remote pilotage_synthetic_map)
target_link_options(robot_link_test PRIVATE LINKER:--no-as-needed
  "LINKER:--whole-archive,$<TARGET_FILE:pilotage::mapsearch>,$<TARGET_FILE:pilotage::remote>"
  LINKER:--no-whole-archive)
