find_package(Protobuf REQUIRED)
find_package(gRPC REQUIRED)

# Generates the code of `schema`.proto, and of its service with SERVICE, for `target`.
function(pilotage_schema target schema)
  cmake_parse_arguments(ARG "SERVICE" "" "" ${ARGN})
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/${schema})
  set(outputs ${stem}.pb.cc ${stem}.pb.h)
  set(flags --cpp_out=${CMAKE_CURRENT_BINARY_DIR})
  if(ARG_SERVICE)
    list(APPEND outputs ${stem}.grpc.pb.cc ${stem}.grpc.pb.h)
    list(APPEND flags --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
                      --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  add_custom_command(OUTPUT ${outputs}
    COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} ${flags} ${schema}.proto
    DEPENDS ${schema}.proto VERBATIM)
  # Generated files repeat each other's private names, so they cannot join a unity build.
  set_source_files_properties(${outputs} PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-O1;-w")
  target_sources(${target} PRIVATE ${outputs})
endfunction()

pilotage_library(proto
  SOURCES convert.cc text.cc
  PUBLIC pilotage::sensors protobuf::libprotobuf gRPC::grpc++)
target_include_directories(pilotage_proto SYSTEM PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
pilotage_schema(pilotage_proto pilotage/v1/common)
pilotage_schema(pilotage_proto pilotage/v1/session SERVICE)
if(PILOTAGE_CLIENT_ONLY)
  return()
endif()

pilotage_schema(pilotage_proto pilotage/v1/fleet SERVICE)
pilotage_schema(pilotage_proto pilotage/v1/map)
pilotage_schema(pilotage_proto pilotage/v1/map_service SERVICE)

# What only the map store reads.
pilotage_library(stored_proto PUBLIC pilotage::proto)
pilotage_schema(pilotage_stored_proto pilotage/stored/stored)
