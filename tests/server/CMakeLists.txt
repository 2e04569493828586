pilotage_test(server_test
  SOURCES odd_robot.cc odd_robot_test.cc server_test.cc stuck_worker_test.cc
  LIBRARIES pilotage::client pilotage::server pilotage::simulation PkgConfig::httplib)

pilotage_test(map_service_test
  SOURCES map_service_test.cc
  LIBRARIES pilotage::server pilotage_synthetic_map)
