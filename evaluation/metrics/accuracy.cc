#include "evaluation/metrics/accuracy.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

ErrorStatistics StatisticsOf(std::vector<double> errors) {
  std::sort(errors.begin(), errors.end());
  const size_t count = errors.size();
  const Eigen::Map<const Eigen::ArrayXd> all(errors.data(), std::ssize(errors));
  return {.rmse = std::sqrt(all.square().mean()),
          .mean = all.mean(),
          .median = (errors[(count - 1) / 2] + errors[count / 2]) / 2,
          .max = errors.back()};
}

std::vector<double> TrueDistances(std::span<const PosePair> pairs) {
  std::vector<double> travelled(pairs.size(), 0);
  for (size_t i = 1; i < pairs.size(); ++i) {
    travelled[i] =
        travelled[i - 1] +
        (pairs[i].truth.translation - pairs[i - 1].truth.translation).norm();
  }
  return travelled;
}

void MeasureConsistency(std::span<const PosePair> pairs, Accuracy* accuracy) {
  Consistency sum;
  for (const PosePair& pair : pairs) {
    if (!pair.covariance) continue;
    const Vector6d error = PoseDifference(pair.truth, pair.estimate);
    const std::optional<Nees> nees = NeesOf(error, *pair.covariance);
    if (!nees) {
      ++accuracy->unusable_covariances;
      continue;
    }
    ++sum.poses;
    sum.mean.position += nees->position;
    sum.mean.rotation += nees->rotation;
    sum.mean.pose += nees->pose;
    sum.within_3_sigma += static_cast<double>(
        (error.array().square() <= 9 * pair.covariance->diagonal().array())
            .count());
  }
  if (sum.poses == 0) return;
  const auto count = static_cast<double>(sum.poses);
  accuracy->consistency = {sum.poses,
                           {sum.mean.position / count,
                            sum.mean.rotation / count, sum.mean.pose / count},
                           sum.within_3_sigma / (6 * count)};
}

}  // namespace

absl::StatusOr<Alignment> ParseAlignment(const std::string& name) {
  if (name == "none") return Alignment::kNone;
  if (name == "yaw") return Alignment::kYaw;
  if (name == "se3") return Alignment::kSe3;
  return absl::InvalidArgumentError(
      absl::StrCat("the alignment is \"", name, "\"; need none, yaw or se3"));
}

// Horn's and Umeyama's fit without scale. Each orientation counts as three
// points a millimetre from the position.
Pose FitAlignment(std::span<const PosePair> pairs, Alignment alignment) {
  constexpr double kOrientationWeightM2 = 1e-6;
  if (alignment == Alignment::kNone || pairs.empty()) return {};
  Eigen::Vector3d estimate_mean = Eigen::Vector3d::Zero();
  Eigen::Vector3d truth_mean = Eigen::Vector3d::Zero();
  for (const PosePair& pair : pairs) {
    estimate_mean += pair.estimate.translation / pairs.size();
    truth_mean += pair.truth.translation / pairs.size();
  }
  Eigen::Matrix3d spread = Eigen::Matrix3d::Zero();
  for (const PosePair& pair : pairs) {
    spread += (pair.truth.translation - truth_mean) *
              (pair.estimate.translation - estimate_mean).transpose();
    spread += kOrientationWeightM2 *
              (pair.truth.rotation * pair.estimate.rotation.conjugate())
                  .toRotationMatrix();
  }
  const double yaw_rad =
      std::atan2(spread(1, 0) - spread(0, 1), spread(0, 0) + spread(1, 1));
  const Eigen::Quaterniond rotation = alignment == Alignment::kYaw
                                          ? ExpRotation({0, 0, yaw_rad})
                                          : NearestRotation(spread);
  return {rotation, truth_mean - rotation * estimate_mean};
}

void MoveEstimates(const Pose& truth_from_estimate, std::span<PosePair> pairs) {
  const Matrix6d turn = RotateError(truth_from_estimate.rotation);
  for (PosePair& pair : pairs) {
    pair.estimate = truth_from_estimate * pair.estimate;
    if (pair.covariance) {
      pair.covariance = (turn * *pair.covariance * turn.transpose()).eval();
    }
  }
}

std::vector<RelativeError> RelativeErrors(std::span<const PosePair> pairs) {
  // A stretch that ends in a gap of the poses is too long to count.
  constexpr double kMaxOvershoot = 1.5;
  const std::vector<double> travelled = TrueDistances(pairs);
  std::vector<RelativeError> errors;
  for (const double length_m : {1.0, 10.0, 100.0, 1000.0}) {
    RelativeError sum{length_m};
    for (size_t from = 0, to = 0; from < pairs.size(); ++from) {
      while (to < pairs.size() && travelled[to] - travelled[from] < length_m) {
        ++to;
      }
      if (to == pairs.size()) break;
      if (travelled[to] - travelled[from] > kMaxOvershoot * length_m) continue;
      const Vector6d error =
          PoseDifference(pairs[from].truth.Inverse() * pairs[to].truth,
                         pairs[from].estimate.Inverse() * pairs[to].estimate);
      sum.position_m += error.head<3>().norm();
      sum.rotation_rad += error.tail<3>().norm();
      ++sum.segments;
    }
    if (sum.segments == 0) continue;
    sum.position_m /= static_cast<double>(sum.segments);
    sum.rotation_rad /= static_cast<double>(sum.segments);
    errors.push_back(sum);
  }
  return errors;
}

std::optional<Nees> NeesOf(const Vector6d& error, const Matrix6d& covariance) {
  if (!covariance.allFinite() || !error.allFinite()) return std::nullopt;
  // With the blocks swapped, the factor's first rows are the rotation's own.
  Matrix6d swap = Matrix6d::Zero();
  swap.topRightCorner<3, 3>().setIdentity();
  swap.bottomLeftCorner<3, 3>().setIdentity();
  const Eigen::LLT<Matrix6d> factor(covariance);
  const Eigen::LLT<Matrix6d> swapped(swap * covariance * swap);
  if (factor.info() != Eigen::Success || swapped.info() != Eigen::Success) {
    return std::nullopt;
  }
  const Vector6d white = factor.matrixL().solve(error);
  const Vector6d swapped_white = swapped.matrixL().solve(swap * error);
  return Nees{white.head<3>().squaredNorm() / 3,
              swapped_white.head<3>().squaredNorm() / 3,
              white.squaredNorm() / 6};
}

Accuracy MeasureAccuracy(std::span<const PosePair> pairs) {
  std::vector<double> position_m;
  std::vector<double> rotation_rad;
  for (const PosePair& pair : pairs) {
    const Vector6d error = PoseDifference(pair.truth, pair.estimate);
    position_m.push_back(error.head<3>().norm());
    rotation_rad.push_back(error.tail<3>().norm());
  }
  Accuracy accuracy{.path_m = TrueDistances(pairs).back(),
                    .position_m = StatisticsOf(std::move(position_m)),
                    .rotation_rad = StatisticsOf(std::move(rotation_rad)),
                    .relative = RelativeErrors(pairs)};
  MeasureConsistency(pairs, &accuracy);
  return accuracy;
}

}  // namespace pilotage
