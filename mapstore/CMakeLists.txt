find_library(PILOTAGE_ROCKSDB rocksdb REQUIRED)

pilotage_library(mapstore
  SOURCES in_use.cc map_store.cc internal/catalog.cc internal/database.cc internal/manifest.cc
          internal/pins.cc internal/staging.cc internal/store_folder.cc
  PUBLIC pilotage::mapsearch
  PRIVATE pilotage::map_proto absl::time ${PILOTAGE_ROCKSDB})
