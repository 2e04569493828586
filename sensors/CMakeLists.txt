pilotage_library(sensors
  SOURCES estimate.cc imu.cc
  PUBLIC pilotage::geometry absl::status absl::statusor absl::strings absl::str_format)
