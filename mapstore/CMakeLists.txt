find_library(PILOTAGE_ROCKSDB rocksdb REQUIRED)
find_package(ZLIB REQUIRED)

pilotage_library(mapstore
  SOURCES convert.cc in_use.cc map_info.cc map_repository.cc map_search.cc map_store.cc
          up_direction.cc
          internal/catalog.cc internal/clustering.cc internal/database.cc internal/encode.cc
          internal/guided_search.cc internal/keyframe_index.cc internal/locate.cc
          internal/manifest.cc
          internal/map_checker.cc internal/map_parts.cc internal/map_version.cc
          internal/matcher.cc internal/pack.cc internal/pins.cc internal/place_index.cc
          internal/record_cache.cc internal/records.cc internal/staging.cc
          internal/store_folder.cc internal/views.cc
          internal/corroboration.cc internal/match_evidence.cc
  PUBLIC pilotage::vision pilotage::proto
  PRIVATE pilotage::stored_proto absl::flat_hash_map absl::time ${PILOTAGE_ROCKSDB} ZLIB::ZLIB)
