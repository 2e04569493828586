add_subdirectory(diagnosis)
pilotage_test(localizer_test
  SOURCES accuracy_test.cc calibration_test.cc drive.cc faults_test.cc integrity_test.cc parts_test.cc recovery_test.cc
          start_test.cc
  LIBRARIES pilotage::localizer pilotage::simulation)
