# The sources follow their headers.
add_library(pilotage_image_codec INTERFACE)
add_library(pilotage::image_codec ALIAS pilotage_image_codec)
target_link_libraries(pilotage_image_codec INTERFACE pilotage::sensors)
add_library(pilotage_formats INTERFACE)
add_library(pilotage::formats ALIAS pilotage_formats)
target_link_libraries(pilotage_formats INTERFACE pilotage::image_codec)
