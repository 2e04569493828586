pilotage_test(server_test
  SOURCES server_test.cc
  LIBRARIES pilotage::server pilotage::simulation)
