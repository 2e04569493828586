pilotage_library(simulation
  SOURCES feature_simulation.cc path.cc rigs.cc simulated_imu.cc simulated_map.cc
          simulated_tracker.cc
  PUBLIC pilotage::sensors)
