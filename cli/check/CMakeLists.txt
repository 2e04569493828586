target_sources(pilotage PRIVATE commands.cc print.cc)
target_link_libraries(pilotage PRIVATE pilotage::inspection nlohmann_json::nlohmann_json)
