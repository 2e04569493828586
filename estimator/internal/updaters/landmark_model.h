// A map landmark as a point whose error is made of nuisance states.
#pragma once

#include <Eigen/Core>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "estimator/internal/reprojection.h"
#include "estimator/internal/schmidt_covariance.h"
#include "sensors/map_observation.h"

namespace pilotage {

// A tracked point sits a little off the landmark that it was matched to, and
// stays there. In sigmas of a keyframe's bearing.
inline constexpr double kMatchOffset = 0.7;

// Positions here count from the filter's origin in the map.
struct KeyframeModel {
  KeyframeModel(const KeyframePose& stored, const Eigen::Vector3d& origin);

  Pose map_from_cam;
  // The error, as in Perturb, is `loadings` times these, six columns each.
  std::vector<NuisanceKey> nuisances;
  Eigen::Matrix<double, 6, Eigen::Dynamic> loadings;
  double own_sigma_m = 0;  // Without the shared modes, on an average axis.
  double own_sigma_rad = 0;
};

struct LandmarkModel {
  struct View {
    std::shared_ptr<const KeyframeModel> keyframe;
    LandmarkView seen;
  };

  uint64_t id = 0;
  Eigen::Vector3d point_in_map;
  std::vector<View> views;
};

struct MapTreatment {
  // Whether the map's errors are nuisance states, or keyframes count as exact
  // and their pixels as fresh.
  bool schmidt = true;
  // The observability constraint: keyframe errors enter the local frame through
  // this fixed rotation, in place of the current estimate of local_from_map's.
  std::optional<Eigen::Quaterniond> fixed_local_from_map;
  // How far off the camera's pose in the map may be.
  double pose_sigma_m = 0;
  double pose_sigma_rad = 0;
};

// The robot's observations and the keyframes', with the landmark projected out.
std::optional<Rows> LandmarkRows(const State& state,
                                 std::span<const CloneObservation> observations,
                                 const LandmarkModel& landmark,
                                 const MapTreatment& treatment);

// The same for a landmark that is the SLAM feature in `slot`.
std::optional<Rows> LandmarkRows(const State& state, int slot,
                                 double inverse_depth_sigma,
                                 const LandmarkModel& landmark,
                                 const MapTreatment& treatment);

}  // namespace pilotage
