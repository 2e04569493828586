find_package(gRPC REQUIRED)

pilotage_library(client
  SOURCES client.cc internal/exchange.cc internal/link.cc internal/outbox.cc internal/predictor.cc
  PUBLIC pilotage::transport
  PRIVATE pilotage::proto gRPC::grpc++ Threads::Threads)

# Optional: a robot that sends images needs none of this.
if(TARGET hwy::hwy)
  pilotage_library(thin_uplink SOURCES thin_uplink.cc PUBLIC pilotage::client pilotage::vision)
endif()

if(PILOTAGE_TESTS)
  add_library(pilotage_client_example OBJECT example/robot.cc)
  target_link_libraries(pilotage_client_example PRIVATE pilotage::client)
endif()
