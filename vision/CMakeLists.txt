set(kernels
  internal/descriptor_kernels.cc internal/distance_kernels.cc internal/image_kernels.cc
  internal/patch_kernels.cc)

pilotage_library(vision
  SOURCES alignment.cc descriptor.cc extraction.cc front_end.cc given_matches.cc matching.cc
          internal/describer.cc internal/detector.cc internal/fixed_pattern.cc internal/lens_warp.cc
          internal/motion_check.cc internal/patch_template.cc internal/pyramid.cc
          internal/repeat_check.cc internal/stereo_search.cc internal/track_seeder.cc
          internal/tracker.cc ${kernels}
  PUBLIC pilotage::sensors
  PRIVATE hwy::hwy)

# The kernels are built for AVX-512, AVX2, SSE4 and plain code on x86, and for NEON on ARM.
pilotage_vector_sources(${kernels})
set_source_files_properties(${kernels} PROPERTIES COMPILE_DEFINITIONS
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
