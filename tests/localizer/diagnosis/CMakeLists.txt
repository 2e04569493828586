pilotage_test(diagnosis_test
  SOURCES fits_test.cc odd_input_test.cc real_faults_test.cc simulated_test.cc
          ../../vision/allocations.cc
  LIBRARIES pilotage::formats pilotage::localizer pilotage::simulation)
set_source_files_properties(../../vision/allocations.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
