find_package(gRPC REQUIRED)

pilotage_library(client
  SOURCES connection.cc credentials.cc
  PUBLIC pilotage::sensors
  PRIVATE gRPC::grpc++)
