cmake_minimum_required(VERSION 3.22)
project(pilotage VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Visual-inertial localization for robot fleets")

option(PILOTAGE_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(PILOTAGE_CLIENT_ONLY "Build only pilotage::client, with its few dependencies" OFF)

include(cmake/toolchain.cmake)
include(cmake/targets.cmake)
include(cmake/dependencies.cmake)

set(folders geometry sensors proto transport client)
if(PILOTAGE_CLIENT_ONLY)
  set(PILOTAGE_TESTS OFF)
else()
  list(APPEND folders estimator vision localizer formats mapdata mapsearch mapstore remote
       mapping server evaluation playback inspection demo cli)
endif()
foreach(folder ${folders})
  add_subdirectory(${folder})
endforeach()

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/packaging.cmake)
endif()

if(PILOTAGE_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(benchmarks)
endif()
