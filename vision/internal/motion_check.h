// Finds the tracks that disagree with the camera's motion between two frames.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

namespace pilotage {

// Unit bearings of one point, both along the current camera's axes as far as
// the gyroscope knows.
struct BearingPair {
  Eigen::Vector3d previous;
  Eigen::Vector3d current;
  bool established = true;  // Its track has passed the check before.
};

// What the gyroscope's rotation missed, and the direction of travel.
struct FrameMotion {
  Eigen::Matrix3d correction = Eigen::Matrix3d::Identity();
  Eigen::Vector3d travel = Eigen::Vector3d::UnitZ();
};

// The angle of `current` off the plane through travel and correction *
// previous. The Jacobian is for correction <- Exp(dr) correction and
// travel <- travel + dt, in that order.
double EpipolarError(const FrameMotion& motion, const BearingPair& pair,
                     Eigen::Matrix<double, 6, 1>* d_error_d_motion = nullptr);

// The rotation is fitted along with the travel, so a biased, late or missing
// gyroscope costs no tracks. But numbers alone do not decide: established
// tracks outvote new ones, and a gyroscope that has been right so far overrules
// a majority if another group of tracks agrees with it.
class MotionCheck {
 public:
  explicit MotionCheck(int max_pairs);

  // One flag for each pair, until the next call. Too few pairs all pass.
  const std::vector<bool>& FindInliers(std::span<const BearingPair> pairs,
                                       double radians_per_pixel);

 private:
  FrameMotion FindConsensus(std::span<const BearingPair> pairs,
                            double max_error_rad) const;
  // A motion with the gyroscope's rotation that explains the pairs which
  // `consensus` rejects, if they are a group.
  std::optional<FrameMotion> FindMinority(std::span<const BearingPair> pairs,
                                          const FrameMotion& consensus,
                                          double max_error_rad);

  Eigen::Vector3d last_travel_ = Eigen::Vector3d::UnitZ();
  int trusted_frames_ = 0;
  std::vector<BearingPair> rejected_;
  std::vector<double> errors_;
  std::vector<bool> inliers_;
};

}  // namespace pilotage
