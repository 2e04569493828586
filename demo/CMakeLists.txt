pilotage_library(demo
  SOURCES demo.cc demo_robot.cc
  PUBLIC pilotage::evaluation pilotage::report pilotage::server
  PRIVATE pilotage::client pilotage::mapping)
