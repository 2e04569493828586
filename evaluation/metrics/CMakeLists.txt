pilotage_library(metrics
  SOURCES accuracy.cc truth.cc
  PUBLIC pilotage::sensors)
