target_sources(pilotage PRIVATE commands.cc demo.cc eval.cc simulate.cc study.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::demo pilotage::evaluation pilotage::study nlohmann_json::nlohmann_json)
