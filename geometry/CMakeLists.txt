pilotage_library(geometry
  SOURCES pose.cc rotation.cc
  PUBLIC Eigen3::Eigen)
