target_sources(pilotage PRIVATE
  commands.cc connection_flags.cc credentials.cc fleet.cc fleet_load.cc localize.cc serve.cc
  stop_signal.cc table.cc token.cc unpack.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::client pilotage::formats pilotage::playback pilotage::server
  nlohmann_json::nlohmann_json)
