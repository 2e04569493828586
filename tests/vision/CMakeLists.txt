pilotage_test(vision_test
  SOURCES allocations.cc front_end_test.cc geometry_test.cc image_faults_test.cc
          kernels_test.cc matching_test.cc
  LIBRARIES pilotage::vision pilotage::rendering hwy::hwy)
# Inlined beside its callers, the replaced operator delete draws a false warning.
set_source_files_properties(allocations.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
