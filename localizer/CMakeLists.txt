pilotage_library(localizer
  SOURCES
    internal/frame_queue.cc
    internal/imu_guard.cc
    internal/map_link.cc
    internal/navigator.cc
    internal/odometry_frame.cc
    internal/placer.cc
    localizer.cc
  PUBLIC pilotage::estimator pilotage::vision)
add_subdirectory(diagnosis)
