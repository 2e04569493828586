target_sources(pilotage PRIVATE commands.cc eval.cc simulate.cc study.cc)
target_link_libraries(pilotage PRIVATE pilotage::evaluation pilotage::study nlohmann_json::nlohmann_json)
