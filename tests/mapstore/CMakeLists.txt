add_library(pilotage_synthetic_map STATIC synthetic_map.cc)
target_link_libraries(pilotage_synthetic_map PUBLIC pilotage::mapstore)

pilotage_test(mapstore_test
  SOURCES corroboration_test.cc pack_test.cc search_test.cc store_test.cc
  LIBRARIES pilotage_synthetic_map)
