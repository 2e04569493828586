pilotage_test(mapstore_test
  SOURCES pack_test.cc store_test.cc
  LIBRARIES pilotage::mapstore pilotage::map_proto pilotage_synthetic_map)
