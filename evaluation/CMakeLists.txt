foreach(part metrics simulation rendering report study)
  add_subdirectory(${part})
endforeach()

pilotage_library(evaluation
  SOURCES compare_files.cc simulated_recording.cc
  PUBLIC pilotage::formats pilotage::metrics pilotage::rendering)
