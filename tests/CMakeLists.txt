find_package(GTest REQUIRED)

add_library(pilotage_test_support STATIC support/files.cc)
target_link_libraries(pilotage_test_support PUBLIC
  pilotage::sensors GTest::gmock GTest::gtest_main)

foreach(folder geometry sensors estimator vision localizer formats proto transport
               mapsearch mapstore remote mapping client server evaluation playback released)
  add_subdirectory(${folder})
endforeach()
