find_package(Protobuf REQUIRED)
find_package(gRPC REQUIRED)

# Generates the messages of `schema`.proto for `target`, or with SERVICE its gRPC service.
function(pilotage_schema target schema)
  cmake_parse_arguments(ARG "SERVICE" "" "" ${ARGN})
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/${schema})
  set(flags --cpp_out=${CMAKE_CURRENT_BINARY_DIR})
  if(ARG_SERVICE)
    string(APPEND stem .grpc)
    set(flags --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
              --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  set(outputs ${stem}.pb.cc ${stem}.pb.h)
  add_custom_command(OUTPUT ${outputs}
    COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} ${flags} ${schema}.proto
    DEPENDS ${schema}.proto VERBATIM)
  # Generated files repeat each other's private names, so they cannot join a unity build.
  set_source_files_properties(${outputs} PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-O1;-w")
  target_sources(${target} PRIVATE ${outputs})
endfunction()

# What a robot's stream needs.
pilotage_library(proto
  SOURCES convert.cc rig_convert.cc session_convert.cc
  PUBLIC pilotage::sensors protobuf::libprotobuf)
target_include_directories(pilotage_proto SYSTEM PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
pilotage_schema(pilotage_proto pilotage/v1/common)
pilotage_schema(pilotage_proto pilotage/v1/session)
if(PILOTAGE_CLIENT_ONLY)
  return()
endif()

# Maps, on the wire and stored.
pilotage_library(map_proto
  SOURCES map_convert.cc map_service_convert.cc
  PUBLIC pilotage::mapdata pilotage::proto)
foreach(schema v1/map v1/map_service stored/stored)
  pilotage_schema(pilotage_map_proto pilotage/${schema})
endforeach()

# The services, and the messages that only servers and operators need.
pilotage_library(service_proto
  SOURCES fleet_convert.cc session_messages.cc
  PUBLIC pilotage::map_proto gRPC::grpc++)
pilotage_schema(pilotage_service_proto pilotage/v1/fleet)
foreach(schema fleet map_service session)
  pilotage_schema(pilotage_service_proto pilotage/v1/${schema} SERVICE)
endforeach()
