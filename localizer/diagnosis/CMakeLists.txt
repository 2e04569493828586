target_sources(pilotage_localizer PRIVATE
  internal/accel_direction.cc
  internal/axis_orders.cc
  internal/image_motion.cc
  internal/imu_check.cc
  internal/imu_integral.cc
  internal/motion_comparison.cc
  internal/rate_fit.cc
  internal/stereo_check.cc
  sensor_diagnosis.cc)
