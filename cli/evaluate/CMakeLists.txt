target_sources(pilotage PRIVATE commands.cc demo.cc demo_robot.cc eval.cc simulate.cc study.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::client pilotage::evaluation pilotage::mapping pilotage::report pilotage::server
  pilotage::study nlohmann_json::nlohmann_json)
