foreach(part metrics simulation rendering study)
  add_subdirectory(${part})
endforeach()

pilotage_library(evaluation
  SOURCES compare_files.cc simulated_recording.cc
  PUBLIC pilotage::formats pilotage::metrics pilotage::rendering)
