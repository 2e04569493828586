find_package(gRPC REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(Protobuf REQUIRED)

pilotage_library(transport
  SOURCES connection.cc credentials.cc names.cc internal/tls_diagnosis.cc
  PUBLIC pilotage::sensors
  PRIVATE gRPC::grpc++ OpenSSL::SSL protobuf::libprotobuf)
