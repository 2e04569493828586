#include "geometry/pnp.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <random>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

struct PnpScore {
  int inliers = 0;
  double gain = 0;  // Each inlier adds 1 - (error / max_error)^2.
};

PnpScore ScorePose(std::span<const PointBearing> pairs,
                   const Pose& world_from_cam, double widen = 1,
                   std::vector<int>* inliers = nullptr) {
  const Eigen::Matrix3d rotation =
      world_from_cam.rotation.conjugate().toRotationMatrix();
  PnpScore score;
  for (size_t i = 0; i < pairs.size(); ++i) {
    const Eigen::Vector3d point =
        rotation * (pairs[i].point_in_world - world_from_cam.translation);
    const double along = point.dot(pairs[i].bearing_in_cam);
    const double limit = widen * along * pairs[i].max_error_rad;
    const double across_squared = point.squaredNorm() - along * along;
    if (!(along > 0 && across_squared < limit * limit)) continue;
    ++score.inliers;
    score.gain += 1 - across_squared / (limit * limit);
    if (inliers != nullptr) inliers->push_back(static_cast<int>(i));
  }
  return score;
}

// One Gauss-Newton step on e = B (p - t) / |p - t|, with B across the measured
// bearing. Under Perturb, de = B (-dp + [p - t]x dr) / |p - t| where e is
// small.
bool StepPose(std::span<const PointBearing> pairs, PnpResult& result) {
  Matrix6d information = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();
  for (const int index : result.inliers) {
    const PointBearing& pair = pairs[index];
    const Eigen::Vector3d offset =
        pair.point_in_world - result.world_from_cam.translation;
    const Eigen::Matrix<double, 2, 3> across =
        TangentBasis(result.world_from_cam.rotation * pair.bearing_in_cam) * 3 /
        (offset.norm() * pair.max_error_rad);
    const Eigen::Vector2d error = across * offset;
    Eigen::Matrix<double, 2, 6> d_error_d_pose;
    d_error_d_pose << -across, across * Skew(offset);
    const double huber = std::min(1.0, 2 / error.norm());
    information += huber * d_error_d_pose.transpose() * d_error_d_pose;
    gradient += huber * d_error_d_pose.transpose() * error;
  }
  const Eigen::LLT<Matrix6d> factor(information);
  const Vector6d pivots = factor.matrixLLT().diagonal();
  if (factor.info() != Eigen::Success ||
      !(pivots.minCoeff() > 1e-6 * pivots.maxCoeff())) {
    return false;
  }
  for (int i = 0; i < 6; ++i) {
    result.covariance.col(i) = factor.solve(Vector6d::Unit(i).eval());
  }
  result.world_from_cam =
      Perturb(result.world_from_cam, -result.covariance * gradient);
  return true;
}

}  // namespace

std::optional<PnpResult> RefinePnp(std::span<const PointBearing> pairs,
                                   const Pose& world_from_cam,
                                   const PnpOptions& options) {
  PnpResult result{world_from_cam, {}, Matrix6d::Zero()};
  // A pose from three noisy points misses inliers that a wider gate takes in.
  for (const double widen : {2.0, 1.5, 1.0, 1.0, 1.0}) {
    result.inliers.clear();
    ScorePose(pairs, result.world_from_cam, widen, &result.inliers);
    if (result.inliers.size() < 4 || !StepPose(pairs, result)) return {};
  }
  result.inliers.clear();
  if (ScorePose(pairs, result.world_from_cam, 1, &result.inliers).inliers <
      options.min_inliers) {
    return {};
  }
  return result;
}

std::optional<PnpResult> SolvePnp(std::span<const PointBearing> pairs,
                                  const PnpOptions& options) {
  const int count = static_cast<int>(pairs.size());
  if (count < std::max(4, options.min_inliers)) return {};
  std::minstd_rand random(count);
  Pose best;
  PnpScore best_score;
  double needed = options.max_iterations;
  for (int i = 0; i < options.max_iterations && i < needed; ++i) {
    const size_t a = random() % count;
    const size_t b = (a + 1 + random() % (count - 1)) % count;
    size_t c = random() % count;
    while (c == a || c == b) c = (c + 1) % count;
    for (const Pose& pose : SolveP3p({pairs[a], pairs[b], pairs[c]})) {
      const PnpScore score = ScorePose(pairs, pose);
      if (score.gain <= best_score.gain) continue;
      best = pose;
      best_score = score;
      const double clean = std::pow(score.inliers / (count + 1.0), 3);
      needed = std::log1p(-options.confidence) / std::log1p(-clean);
    }
  }
  if (best_score.inliers < 4) return {};
  return RefinePnp(pairs, best, options);
}

}  // namespace pilotage
