pilotage_library(playback
  SOURCES control.cc latency.cc load_generator.cc recording_run.cc run_files.cc uplink.cc
  PUBLIC pilotage::client pilotage::formats pilotage::localizer pilotage::report
         pilotage::thin_uplink
  PRIVATE pilotage::server nlohmann_json::nlohmann_json)
