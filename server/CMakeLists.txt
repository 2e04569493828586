find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET GLOBAL cpp-httplib)
find_library(PILOTAGE_GRPC_REFLECTION grpc++_reflection REQUIRED)

add_subdirectory(page)

pilotage_library(server
  SOURCES access.cc certificates.cc credentials_folder.cc deployment_backup.cc fleet.cc log.cc
          map_service.cc options.cc server.cc session.cc tokens.cc internal/fleet_service.cc
          internal/http_server.cc internal/http_tls.cc internal/listener.cc internal/metrics.cc
          internal/request_parser.cc internal/server_identity.cc internal/session_service.cc
          internal/session_stream.cc internal/thread_pool.cc internal/wire_images.cc
  PUBLIC pilotage::localizer pilotage::mapstore pilotage::remote
  PRIVATE absl::time pilotage::formats pilotage::page ${PILOTAGE_GRPC_REFLECTION}
          nlohmann_json::nlohmann_json OpenSSL::SSL PkgConfig::httplib prometheus-cpp::core)
