target_sources(pilotage PRIVATE check_files.cc check_recording.cc commands.cc print.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::formats pilotage::localizer nlohmann_json::nlohmann_json)
