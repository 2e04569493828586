pilotage_library(inspection
  SOURCES check_files.cc check_paths.cc check_recording.cc
  PUBLIC pilotage::formats
  PRIVATE pilotage::localizer)
