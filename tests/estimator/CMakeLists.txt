pilotage_test(estimator_test
  SOURCES dense_test.cc filter_test.cc jacobians_test.cc noise_test.cc observability_test.cc parts_test.cc
          scene.cc schmidt_covariance_test.cc
  LIBRARIES pilotage::estimator hwy::hwy)
