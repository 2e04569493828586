# pilotage_benchmark(name SOURCES ... LIBRARIES ...) defines the program build/benchmarks/name.
function(pilotage_benchmark name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} pilotage_benchmark_support)
endfunction()

add_library(pilotage_benchmark_support STATIC klt_baseline.cc recorded_run.cc)
target_link_libraries(pilotage_benchmark_support
  PUBLIC pilotage::formats
  PRIVATE opencv::video opencv::imgproc opencv::core)

pilotage_benchmark(descriptor_benchmark
  SOURCES descriptor_benchmark.cc descriptor_pairs.cc
  LIBRARIES pilotage::vision pilotage::rendering opencv::features2d opencv::core)

pilotage_benchmark(frame_benchmark
  SOURCES frame_benchmark.cc
  LIBRARIES pilotage::localizer pilotage::mapstore)

pilotage_benchmark(map_scale_benchmark
  SOURCES map_scale_benchmark.cc
  LIBRARIES pilotage::mapstore pilotage_synthetic_map)

# For server_benchmark.py.
pilotage_benchmark(baseline_benchmark SOURCES baseline_benchmark.cc)

pilotage_benchmark(keyframe_cost_benchmark
  SOURCES keyframe_cost_benchmark.cc
  LIBRARIES pilotage::localizer pilotage::simulation)
