pilotage_test(client_test
  SOURCES connection_test.cc outbox_test.cc predictor_test.cc wire_test.cc
  LIBRARIES pilotage::client pilotage::proto pilotage::simulation)
