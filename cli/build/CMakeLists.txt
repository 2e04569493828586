target_sources(pilotage PRIVATE
  commands.cc flags.cc map_build.cc map_export.cc map_extend.cc map_import.cc)
target_link_libraries(pilotage PRIVATE pilotage::mapping nlohmann_json::nlohmann_json)
