// How far a trajectory is from the truth: ATE, RPE and NEES.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"

namespace pilotage {

struct PosePair {
  Pose estimate;
  Pose truth;
  std::optional<Matrix6d> covariance;  // Of the estimate, as in Perturb.
};

enum class Alignment {
  kNone,
  kYaw,  // A shift, and a turn about z: all that odometry cannot know.
  kSe3,
};

// "none", "yaw" or "se3".
absl::StatusOr<Alignment> ParseAlignment(const std::string& name);

// The truth_from_estimate that fits the positions best. The orientations settle
// what positions on a point or a line leave open.
Pose FitAlignment(std::span<const PosePair> pairs, Alignment alignment);

// Moves the estimates, and turns their covariances.
void MoveEstimates(const Pose& truth_from_estimate, std::span<PosePair> pairs);

struct ErrorStatistics {
  double rmse = 0;
  double mean = 0;
  double median = 0;
  double max = 0;
};

// The mean error of the motion over all stretches of one length of true path.
struct RelativeError {
  double length_m = 0;
  int64_t segments = 0;
  double position_m = 0;
  double rotation_rad = 0;
};

// Those of 1, 10, 100 and 1000 m that the path is long enough for.
std::vector<RelativeError> RelativeErrors(std::span<const PosePair> pairs);

// Per degree of freedom, so an honest covariance gives 1 on average.
struct Nees {
  double position = 0;
  double rotation = 0;
  double pose = 0;
};

// Empty unless the covariance is finite and positive definite.
std::optional<Nees> NeesOf(const Vector6d& error, const Matrix6d& covariance);

struct Consistency {
  int64_t poses = 0;
  Nees mean;
  double within_3_sigma = 0;  // The share of all poses' six error components.
};

struct Accuracy {
  double path_m = 0;  // Of the truth.
  ErrorStatistics position_m;
  ErrorStatistics rotation_rad;
  std::vector<RelativeError> relative;
  std::optional<Consistency> consistency;  // Of the usable covariances.
  int64_t unusable_covariances = 0;
};

// Of one or more pairs in order of time, as they are.
Accuracy MeasureAccuracy(std::span<const PosePair> pairs);

}  // namespace pilotage
