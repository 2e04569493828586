find_package(ZLIB REQUIRED)

pilotage_library(mapsearch
  SOURCES map_checker.cc map_repository.cc map_search.cc pack.cc record_cache.cc records.cc
          internal/clustering.cc internal/corroboration.cc internal/encode.cc
          internal/guided_search.cc internal/keyframe_index.cc internal/locate.cc
          internal/map_parts.cc internal/map_version.cc internal/match_evidence.cc
          internal/matcher.cc internal/place_index.cc internal/views.cc
  PUBLIC pilotage::mapdata pilotage::vision absl::flat_hash_map
  PRIVATE pilotage::map_proto ZLIB::ZLIB)
