find_package(Ceres 2.1 REQUIRED)

pilotage_library(mapping
  SOURCES
    build.cc export.cc import_colmap.cc import_matches.cc options.cc internal/assembly.cc
    internal/bundle.cc internal/covisibility.cc internal/data_association.cc internal/dense.cc
    internal/draft_keyframe.cc internal/error_modes.cc internal/factors.cc internal/finishing.cc
    internal/fixed_features.cc internal/given_motion.cc internal/image_fitting.cc
    internal/keyframe_bundle.cc internal/keyframe_culling.cc internal/keyframe_selection.cc
    internal/loops.cc internal/observations.cc internal/odometry_keyframes.cc
    internal/pair_matching.cc internal/pose_errors.cc internal/pose_graph.cc
    internal/posed_keyframes.cc internal/preintegration.cc internal/quality.cc
    internal/recordings.cc internal/refinement.cc internal/rig_models.cc internal/rig_prior.cc
    internal/run_links.cc internal/stamp_spans.cc internal/survey.cc internal/track_alignment.cc
    internal/uncertainty.cc
  PUBLIC pilotage::estimator pilotage::formats pilotage::mapsearch
  PRIVATE pilotage::localizer Ceres::ceres absl::str_format Threads::Threads)
