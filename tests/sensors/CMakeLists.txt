pilotage_test(sensors_test SOURCES camera_test.cc imu_test.cc rig_test.cc timeline_test.cc)
