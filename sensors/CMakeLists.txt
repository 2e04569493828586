pilotage_library(sensors
  SOURCES camera.cc estimate.cc imu.cc lens.cc lens_modes.cc
          pose_series.cc rig.cc timeline.cc
  PUBLIC pilotage::geometry absl::status absl::statusor absl::strings absl::str_format)
