pilotage_library(estimator
  SOURCES
    filter.cc
    filter_landmarks.cc
    filter_output.cc
    filter_tracks.cc
    imu_history.cc
    initializer.cc
    internal/dense.cc
    internal/landmark_model.cc
    internal/map_update.cc
    internal/observation.cc
    internal/product_kernel.cc
    internal/propagation.cc
    internal/scale_update.cc
    internal/schmidt_covariance.cc
    internal/shelves.cc
    internal/state.cc
    internal/state_features.cc
    internal/track_update.cc
    options.cc
    stillness.cc
  PUBLIC pilotage::sensors
  PRIVATE hwy::hwy)
pilotage_vector_sources(internal/product_kernel.cc)
