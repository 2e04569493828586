pilotage_test(diagnosis_test
  SOURCES real_faults_test.cc simulated_test.cc
  LIBRARIES pilotage::formats pilotage::localizer pilotage::simulation)
