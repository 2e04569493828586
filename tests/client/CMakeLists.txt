pilotage_test(client_test
  SOURCES outbox_test.cc predictor_test.cc
  LIBRARIES pilotage::client pilotage::proto pilotage::simulation)
