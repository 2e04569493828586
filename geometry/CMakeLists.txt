pilotage_library(geometry
  SOURCES p3p.cc pnp.cc pose.cc rotation.cc triangulation.cc
  PUBLIC Eigen3::Eigen)
