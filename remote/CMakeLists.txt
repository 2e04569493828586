pilotage_library(remote
  SOURCES chunks.cc remote_fleet.cc remote_maps.cc
  PUBLIC pilotage::mapsearch pilotage::service_proto pilotage::transport)
