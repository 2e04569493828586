pilotage_test(transport_test SOURCES connection_test.cc LIBRARIES pilotage::transport)
