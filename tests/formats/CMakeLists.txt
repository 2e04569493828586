add_library(pilotage_format_dump STATIC dump.cc)
target_compile_options(pilotage_format_dump PRIVATE -O1)
target_link_libraries(pilotage_format_dump PUBLIC pilotage::formats)

pilotage_test(formats_test
  SOURCES calibration_test.cc colmap_test.cc dialects_test.cc image_codec_test.cc
          recording_test.cc refined_calibration_test.cc tables_test.cc
  LIBRARIES pilotage_format_dump)

# For the tests that write their files in Python.
add_executable(format_dump format_dump.cc)
target_link_libraries(format_dump PRIVATE pilotage_format_dump)
set_target_properties(format_dump PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
