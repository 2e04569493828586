pilotage_library(localizer
  SOURCES
    internal/clock_fit.cc
    internal/frame_check.cc
    internal/imu_guard.cc
    internal/map_link.cc
    internal/measurement_queue.cc
    internal/navigator.cc
    internal/odometry_frame.cc
    internal/query_planner.cc
    internal/recent_frames.cc
    internal/relocalizer.cc
    settings.cc
    localizer.cc
    settings.cc
  PUBLIC pilotage::estimator pilotage::vision)
add_subdirectory(diagnosis)
