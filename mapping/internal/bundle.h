// Bundle adjustment: poses, points and IMU states that fit all measurements.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "geometry/pose.h"
#include "geometry/triangulation.h"
#include "mapping/internal/factors.h"

namespace pilotage {

// The direction against gravity.
struct Vertical {
  Eigen::Vector3d in_world = Eigen::Vector3d::UnitZ();
  bool known = true;  // If not, it is estimated.
};

// Measurements name states by their index. Without points it is a pose graph.
struct Bundle {
  struct State {
    Pose world_from_body;
    Vector9d motion = Vector9d::Zero();  // Used only next to an ImuLink.
    bool fixed = false;                  // Holds the pose.
    Eigen::Quaterniond body_from_cam = Eigen::Quaterniond::Identity();
  };
  struct View {
    int state = 0;
    Ray ray_in_body;
    std::optional<RangeFactor> range;
  };
  struct Point {
    Eigen::Vector3d in_world;
    std::vector<View> views;  // At least two.
  };
  struct Prior {
    int state = 0;
    PoseFactor factor;
    bool may_be_wrong = false;
  };
  struct PoseLink {
    int first = 0, second = 0;
    RelativePoseFactor factor;
    bool may_be_wrong = false;
  };
  struct ImuLink {
    int start = 0, end = 0;
    ImuFactor factor;
  };

  std::vector<State> states;
  std::vector<Point> points;
  std::vector<Prior> priors;
  std::vector<PoseLink> pose_links;
  std::vector<ImuLink> imu_links;
  Vertical up;
  Eigen::Vector2d range_bias = Eigen::Vector2d::Zero();  // See RangeFactor.
  // See LensErrorModes; when empty, the lens is taken as exact. It should be
  // freed only once the points are near their rays.
  std::optional<Vector6d> lens_error;
};

struct AdjustOptions {
  int max_iterations = 10;
  // A view loses half of its weight when it is this many sigmas off.
  double outlier_sigmas = 3;
};

// Moves the states and points, and `up` unless it is known. The result
// does not depend on the number of processors.
absl::Status Adjust(const AdjustOptions& options, Bundle& bundle);

// The inverse covariance of the states, with the points marginalized. The first
// rows are the poses, six for each and the fixed ones too; the rest are the IMU
// states, the direction of gravity and the errors of calibration.
Eigen::SparseMatrix<double> StateInformation(const Bundle& bundle);

}  // namespace pilotage
