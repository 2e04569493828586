// The camera's view of a point, linearized about the state.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

#include "estimator/internal/state.h"
#include "estimator/observation.h"
#include "geometry/triangulation.h"

namespace pilotage {

struct CloneObservation {
  int clone = 0;  // The slot.
  FeatureObservation seen;
};

// The most numbers that one camera's calibration has.
inline constexpr int kMaxCameraSize = 16;

// residual = d_point dpoint + d_clone dclone + d_camera dcamera + noise, in
// sigmas. Columns beyond the camera's block are zero.
struct Reprojection {
  Eigen::Vector2d residual;
  Matrix23d d_point;
  Eigen::Matrix<double, 2, 6> d_clone;
  Eigen::Matrix<double, 2, kMaxCameraSize> d_camera;
};

// Empty for a point that is far from the observation's ray.
std::optional<Reprojection> Reproject(const State& state,
                                      const CloneObservation& observation,
                                      const Eigen::Vector3d& point_in_local);

// All of them, or none.
std::vector<Reprojection> ReprojectAll(
    const State& state, std::span<const CloneObservation> observations,
    const Eigen::Vector3d& point_in_local);

Pose LocalFromCamera(const State& state, int clone, int camera);

// The observations' rays in the local frame, newest first.
std::vector<Ray> RaysOf(const State& state,
                        std::span<const CloneObservation> observations);

// What some observations say about their point, given the state:
//   d_point dpoint + d_state x = residual + standard normal noise,
// where x is the window block. These three rows are what is left
// over from the null-space projection, so they are independent of it.
// The third is about the distance, and fades without parallax.
struct PointRows {
  Eigen::Matrix3d d_point;
  Eigen::Matrix<double, 3, Eigen::Dynamic> d_state;
  Eigen::Vector3d residual;
};

PointRows SummarizePoint(const State& state,
                         std::span<const CloneObservation> observations,
                         std::span<const Reprojection> views,
                         const Eigen::Vector3d& point_in_local);

// The columns of the state that the observations depend on, ascending.
std::vector<int> ColumnsOf(const State& state,
                           std::span<const CloneObservation> observations);

// A SLAM feature's point, and how its error depends on the state's.
struct FeaturePoint {
  Eigen::Vector3d point_in_local;
  Eigen::Matrix3d d_coordinates;
  Matrix36d d_anchor;
};

FeaturePoint LocateFeature(const State& state, const SlamFeature& feature);

}  // namespace pilotage
