pilotage_test(evaluation_test
  SOURCES metrics_test.cc rendering_test.cc report_test.cc simulation_test.cc
  LIBRARIES pilotage::rendering pilotage::report pilotage::study)
