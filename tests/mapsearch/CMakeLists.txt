add_library(pilotage_synthetic_map STATIC synthetic_map.cc)
target_link_libraries(pilotage_synthetic_map PUBLIC pilotage::mapsearch)

# With the store, which must answer exactly as a map in memory does.
pilotage_test(mapsearch_test
  SOURCES corroboration_test.cc search_test.cc
  LIBRARIES pilotage::mapstore pilotage_synthetic_map)
