// A camera's pose from bearings to known points. Works beyond 180 degrees.
#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>
#include <span>
#include <vector>

#include "geometry/pose.h"

namespace pilotage {

struct PointBearing {
  Eigen::Vector3d point_in_world;
  Eigen::Vector3d bearing_in_cam;  // Unit length.
  double max_error_rad = 0.007;    // Beyond this angle the pair is an outlier.
};

struct PnpOptions {
  int min_inliers = 10;
  int max_iterations = 300;
  double confidence = 0.999;  // Of having drawn one sample free of outliers.
};

struct PnpResult {
  Pose world_from_cam;
  std::vector<int> inliers;  // Ascending.
  // In the convention of Perturb, for exact points and a bearing noise of a
  // third of max_error_rad.
  Matrix6d covariance;
};

// Up to four world_from_cam poses that fit three pairs exactly.
std::vector<Pose> SolveP3p(const std::array<PointBearing, 3>& pairs);

// Seeded RANSAC, then Gauss-Newton on the inliers. Empty without a consensus or
// when the inliers do not fix all six degrees of freedom.
std::optional<PnpResult> SolvePnp(std::span<const PointBearing> pairs,
                                  const PnpOptions& options = {});

// The refinement alone, from a guess that already has its inliers in reach.
std::optional<PnpResult> RefinePnp(std::span<const PointBearing> pairs,
                                   const Pose& world_from_cam,
                                   const PnpOptions& options = {});

}  // namespace pilotage
