# What `cmake --install` installs, and the Debian packages that `cpack` makes of it.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(packaging ${CMAKE_CURRENT_LIST_DIR}/packaging)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/pilotage)

# Installs libraries as one part of the CMake package. A user loads only the parts that it asks
# for, and so needs only their dependencies.
function(pilotage_install_part part)
  list(TRANSFORM ARGN PREPEND pilotage_ OUTPUT_VARIABLE targets)
  install(TARGETS ${targets} EXPORT pilotage-${part} ARCHIVE COMPONENT development)
  install(EXPORT pilotage-${part} NAMESPACE pilotage:: DESTINATION ${config_folder}
          COMPONENT development)
endfunction()

pilotage_install_part(base geometry sensors)
pilotage_install_part(client proto transport client)
set(header_folders geometry sensors transport client)
if(NOT PILOTAGE_CLIENT_ONLY)
  pilotage_install_part(estimator estimator)
  pilotage_install_part(localizer vision localizer)
  pilotage_install_part(thin_uplink thin_uplink)
  list(APPEND header_folders estimator vision localizer)
else()
  set(unbuilt_headers PATTERN thin_uplink.h EXCLUDE)
endif()

install(DIRECTORY ${header_folders} DESTINATION include/pilotage COMPONENT development
        FILES_MATCHING PATTERN *.h PATTERN internal EXCLUDE PATTERN example EXCLUDE
        ${unbuilt_headers})
install(DIRECTORY proto/pilotage/v1 DESTINATION ${CMAKE_INSTALL_DATADIR}/pilotage/proto/pilotage
        COMPONENT development)

set(proto_folder ${CMAKE_INSTALL_DATADIR}/pilotage/proto)
configure_package_config_file(${packaging}/pilotage-config.cmake.in package/pilotage-config.cmake
  INSTALL_DESTINATION ${config_folder} PATH_VARS proto_folder NO_CHECK_REQUIRED_COMPONENTS_MACRO)
write_basic_package_version_file(package/pilotage-config-version.cmake
  COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/package/pilotage-config.cmake
              ${PROJECT_BINARY_DIR}/package/pilotage-config-version.cmake
        DESTINATION ${config_folder} COMPONENT development)

if(PILOTAGE_CLIENT_ONLY)
  return()
endif()

install(TARGETS pilotage RUNTIME COMPONENT program)
install(FILES ${packaging}/completion.bash RENAME pilotage
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT program)
install(FILES deploy/systemd/pilotage.service DESTINATION lib/systemd/system COMPONENT program)
install(DIRECTORY docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT program)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Pilotage project")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/package)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_PROGRAM_PACKAGE_NAME pilotage)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PROGRAM_DESCRIPTION "The server and the command line.")
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SUGGESTS bash-completion)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_CONTROL_EXTRA ${packaging}/postinst ${packaging}/prerm)

set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_NAME libpilotage-dev)
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEVELOPMENT_DESCRIPTION "Libraries, headers, CMake package and .proto files.")
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_DEPENDS
  "libabsl-dev, libeigen3-dev, libgrpc++-dev, libhwy-dev, libprotobuf-dev, libssl-dev, \
protobuf-compiler-grpc")

include(CPack)
