cmake_minimum_required(VERSION 3.22)
project(pilotage VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Visual-inertial localization for robot fleets")

option(PILOTAGE_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})

include(cmake/toolchain.cmake)
include(cmake/targets.cmake)
include(cmake/dependencies.cmake)

foreach(folder geometry sensors proto client estimator vision localizer formats
               mapstore mapping server evaluation cli)
  add_subdirectory(${folder})
endforeach()

if(PILOTAGE_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(benchmarks)
endif()
