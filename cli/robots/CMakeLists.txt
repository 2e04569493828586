target_sources(pilotage PRIVATE
  commands.cc connection_flags.cc credentials.cc fleet.cc fleet_load.cc latency.cc
  load_generator.cc localize.cc recording_run.cc run_files.cc serve.cc stop_signal.cc table.cc
  token.cc uplink.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::client pilotage::formats pilotage::report pilotage::server pilotage::thin_uplink
  nlohmann_json::nlohmann_json)
