find_package(gRPC REQUIRED)

pilotage_library(server
  SOURCES access.cc
  PUBLIC pilotage::client
  PRIVATE gRPC::grpc++)

# The map service, and a server's maps as workers and commands see them.
target_sources(pilotage_server PRIVATE internal/map_messages.cc map_service.cc remote_maps.cc)
target_link_libraries(pilotage_server PUBLIC pilotage::mapstore)
