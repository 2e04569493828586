# The page's files are compiled in, so that the program needs none beside it.
set(PILOTAGE_PAGE_ASSETS "")
foreach(asset index.html page.css main.js map_view.js painter.js robots.js tables.js)
  file(READ assets/${asset} content)
  string(APPEND PILOTAGE_PAGE_ASSETS "{\"${asset}\", R\"asset(${content})asset\"},\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS assets/${asset})
endforeach()
configure_file(internal/assets.cc.in assets.cc @ONLY)

pilotage_library(page
  SOURCES fleet_page.cc internal/page_json.cc ${CMAKE_CURRENT_BINARY_DIR}/assets.cc
  PUBLIC pilotage::mapsearch pilotage::service_proto
  PRIVATE pilotage::transport nlohmann_json::nlohmann_json)
