pilotage_test(proto_test
  SOURCES session_convert_test.cc session_messages_test.cc
  LIBRARIES pilotage::service_proto pilotage::simulation)
