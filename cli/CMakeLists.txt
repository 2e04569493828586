find_package(CLI11 REQUIRED)

add_executable(pilotage command.cc main.cc output.cc settings.cc)
set_source_files_properties(command.cc PROPERTIES
  COMPILE_DEFINITIONS PILOTAGE_VERSION="${PROJECT_VERSION}")
set_target_properties(pilotage PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(pilotage PRIVATE pilotage::sensors absl::synchronization CLI11::CLI11)

foreach(group admin build check evaluate robots)
  add_subdirectory(${group})
endforeach()
