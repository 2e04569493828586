pilotage_test(mapping_test
  SOURCES bundle_test.cc factors_test.cc loops_test.cc rig_test.cc
  LIBRARIES pilotage::mapping)
