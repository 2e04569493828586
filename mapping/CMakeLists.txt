find_package(Ceres 2.1 REQUIRED)

pilotage_library(mapping
  SOURCES
    build.cc export.cc import_colmap.cc
    import_matches.cc internal/assembly.cc internal/bundle.cc
    internal/dense.cc internal/error_modes.cc internal/factors.cc
    internal/finishing.cc internal/image_fitting.cc internal/keyframe_selection.cc
    internal/loops.cc internal/odometry_keyframes.cc internal/pairs.cc
    internal/pose_errors.cc internal/pose_graph.cc internal/posed_keyframes.cc
    internal/preintegration.cc internal/quality.cc internal/recordings.cc
    internal/refinement.cc internal/scene.cc internal/survey.cc
    internal/track_alignment.cc internal/tracks.cc internal/uncertainty.cc options.cc
  PUBLIC pilotage::formats pilotage::mapstore
  PRIVATE pilotage::localizer Ceres::ceres absl::str_format Threads::Threads)
