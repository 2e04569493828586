// The camera's view of a point, linearized about the state.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "estimator/internal/state.h"
#include "estimator/sighting.h"
#include "geometry/triangulation.h"

namespace pilotage {

struct CloneView {
  int clone = 0;  // The slot.
  SeenPoint sighting;
};

// residual = d_point dpoint + d_clone dclone + d_extrinsic dextrinsic + noise,
// in sigmas.
struct PointView {
  Eigen::Vector2d residual;
  Matrix23d d_point;
  Eigen::Matrix<double, 2, 6> d_clone;
  Eigen::Matrix<double, 2, 6> d_extrinsic;
  bool in_front;
};

PointView ViewPoint(const State& state, const CloneView& observation,
                    const Eigen::Vector3d& point_in_local);

// The observations' rays in the local frame, newest first.
std::vector<Ray> RaysOf(const State& state,
                        std::span<const CloneView> observations);

// What some observations say about their point, given the state:
//   d_point dpoint + d_state x = residual + standard normal noise,
// where x is the extrinsics and all clones. These three rows are what is left
// over when the point is projected out, so they are independent of the rest.
// The third is about the distance, and fades without parallax.
struct PointRows {
  Eigen::Matrix3d d_point;
  Eigen::Matrix<double, 3, Eigen::Dynamic> d_state;
  Eigen::Vector3d residual;
};

// The number of columns of d_state, which start at kExtrinsicColumn.
int WindowSize(const State& state);

PointRows SummarizePoint(const State& state,
                         std::span<const CloneView> observations,
                         std::span<const PointView> views,
                         const Eigen::Vector3d& point_in_local);

// The columns of the state that the observations depend on, ascending.
std::vector<int> ColumnsOf(const State& state,
                           std::span<const CloneView> observations);

// A state feature's point, and how its error depends on the state's.
struct FeaturePoint {
  Eigen::Vector3d point_in_local;
  Eigen::Matrix3d d_coordinates;
  Matrix36d d_anchor;
};

FeaturePoint LocateFeature(const State& state, const StateFeature& feature);

}  // namespace pilotage
