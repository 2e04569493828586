// Bundle adjustment: poses, points, IMU states and calibrations that fit all
// measurements.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "geometry/pose.h"
#include "geometry/triangulation.h"
#include "mapping/internal/factors.h"
#include "mapping/internal/rig_prior.h"

namespace pilotage {

// The direction against gravity.
struct Vertical {
  Eigen::Vector3d in_world = Eigen::Vector3d::UnitZ();
  bool known = true;  // If not, it is estimated.
};

inline constexpr int kExactRig = -1;

// Measurements name states by their index. Without points it is a pose graph.
struct Bundle {
  struct State {
    Pose world_from_body;
    Vector9d motion = Vector9d::Zero();  // Used only next to an ImuLink.
    bool fixed = false;                  // Holds the pose.
    int rig = kExactRig;
  };
  // The views were made with `errors` taken out. See RigPrior for the roots.
  struct RigState {
    RigErrors errors = RigErrors::Zero();
    Vector6d mount_root = Vector6d::Zero();
    ImuScale imu_root = ImuScale::Zero();
  };
  struct View {
    int state = 0;
    Ray ray_in_body;
    std::optional<RangeFactor> range;
    // Of the whitened residuals. The range's columns are the optics', then the
    // stereo block's.
    Eigen::Matrix<double, 2, kOpticsBlock.size> d_ray_d_optics =
        decltype(d_ray_d_optics)::Zero();
    Eigen::Matrix<double, 1, kStereoBlock.end()> d_range_d_rig =
        decltype(d_range_d_rig)::Zero();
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
  std::vector<RigState> rigs;
};

struct AdjustOptions {
  int max_iterations = 10;
  // A view loses half of its weight when it is this many sigmas off.
  double outlier_sigmas = 3;
  // The rigs should be freed only once the points are near their rays.
  bool refine_rigs = true;
};

// Moves the states, the points and the rigs' errors, and `up` unless it is
// known. The views must then be made again. The result does not depend on the
// number of processors.
absl::Status Adjust(const AdjustOptions& options, Bundle& bundle);

// The inverse covariance of the states, with the points marginalized. The first
// rows are the poses, six for each and the fixed ones too; then come the rigs'
// errors, the IMU states and the direction of gravity.
Eigen::SparseMatrix<double> StateInformation(const Bundle& bundle);

}  // namespace pilotage
