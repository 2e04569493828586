pilotage_library(mapdata SOURCES map_info.cc up_direction.cc utf8.cc PUBLIC pilotage::sensors)
