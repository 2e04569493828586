target_sources(pilotage_localizer PRIVATE
  internal/accel_direction.cc
  internal/axis_orders.cc
  internal/calibration_check.cc
  internal/calibration_fit.cc
  internal/clip_check.cc
  internal/gravity_check.cc
  internal/image_motion.cc
  internal/imu_check.cc
  internal/imu_integral.cc
  internal/motion_comparison.cc
  internal/rate_fit.cc
  internal/stamp_check.cc
  internal/stereo_alignment.cc
  internal/stereo_check.cc
  internal/stereo_fit.cc
  sensor_diagnosis.cc)
