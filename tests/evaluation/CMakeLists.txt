pilotage_test(evaluation_test
  SOURCES simulation_test.cc
  LIBRARIES pilotage::simulation)
