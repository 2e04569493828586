pilotage_library(inspection
  SOURCES check_files.cc check_paths.cc check_recording.cc internal/recording_diagnosis.cc
  PUBLIC pilotage::formats
  PRIVATE pilotage::localizer)
