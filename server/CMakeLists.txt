find_package(gRPC REQUIRED)

pilotage_library(server
  SOURCES access.cc
  PUBLIC pilotage::client
  PRIVATE gRPC::grpc++)
