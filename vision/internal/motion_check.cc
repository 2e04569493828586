#include "vision/internal/motion_check.h"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <random>

#include "geometry/pose.h"
#include "geometry/rotation.h"
#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

constexpr int kMotionSampleSize = 6;  // One more than the unknowns.

// One damped Gauss-Newton step on the pairs within `max_error_rad`. Returns how
// far it turned the correction.
double ImproveMotion(std::span<const BearingPair> pairs, double max_error_rad,
                     FrameMotion* motion) {
  Matrix6d hessian = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();
  for (const BearingPair& pair : pairs) {
    Vector6d jacobian;
    const double error = EpipolarError(*motion, pair, &jacobian);
    if (std::abs(error) > max_error_rad) continue;
    hessian.noalias() += jacobian * jacobian.transpose();
    gradient += error * jacobian;
  }
  // Travel has no length, and without parallax no direction either.
  hessian.diagonal().head<3>().array() += 1e-6;
  hessian.diagonal().tail<3>().array() +=
      1e-3 * hessian.diagonal().tail<3>().sum() + 1e-12;
  const Vector6d step = -hessian.llt().solve(gradient);
  if (!step.allFinite()) return 0;
  motion->correction = ExpRotation(step.head<3>()) * motion->correction;
  motion->travel = (motion->travel + step.tail<3>()).normalized();
  return step.head<3>().norm();
}

// The travel that two pairs give if the rotation is right.
Eigen::Vector3d TravelFromTwo(const BearingPair& a, const BearingPair& b,
                              const Eigen::Vector3d& fallback) {
  const Eigen::Vector3d travel =
      a.previous.cross(a.current).cross(b.previous.cross(b.current));
  return travel.squaredNorm() > 1e-24 ? travel.normalized() : fallback;
}

}  // namespace

// With a = correction * previous, n = travel x a and s = sqrt(|n|^2 + floor),
// the error is e = n . current / s, and de/dn = (current - e n / s) / s.
double EpipolarError(const FrameMotion& motion, const BearingPair& pair,
                     Vector6d* d_error_d_motion) {
  constexpr double kEpipoleFloor = 1e-4;  // There, the plane is undefined.
  const Eigen::Vector3d turned = motion.correction * pair.previous;
  const Eigen::Vector3d normal = motion.travel.cross(turned);
  const double scale = 1 / std::sqrt(normal.squaredNorm() + kEpipoleFloor);
  const double error = scale * normal.dot(pair.current);
  if (d_error_d_motion != nullptr) {
    const Eigen::Vector3d d_error_d_normal =
        scale * (pair.current - error * scale * normal);
    d_error_d_motion->head<3>() =
        turned.cross(d_error_d_normal.cross(motion.travel));
    d_error_d_motion->tail<3>() = turned.cross(d_error_d_normal);
  }
  return error;
}

MotionCheck::MotionCheck(int max_pairs) {
  errors_.reserve(max_pairs);
  inliers_.reserve(max_pairs);
}

FrameMotion MotionCheck::FindConsensus(std::span<const BearingPair> pairs,
                                       double max_error_rad) const {
  constexpr double kUnbounded = std::numeric_limits<double>::infinity();
  std::minstd_rand random;
  FrameMotion best;
  double best_cost = kUnbounded;
  double all_draws_bad = 1, one_draw_good = 0;
  for (int draw = 0; draw < kMotionCheckTuning.max_draws; ++draw) {
    if (draw >= kMotionCheckTuning.min_draws &&
        all_draws_bad < kMotionCheckTuning.miss_chance)
      break;
    // One pair from each stretch of the list, so that none is drawn twice.
    std::array<BearingPair, kMotionSampleSize> sample;
    const size_t stretch = pairs.size() / sample.size();
    for (size_t i = 0; i < sample.size(); ++i) {
      sample[i] = pairs[i * stretch + random() % stretch];
    }
    FrameMotion motion;
    motion.travel = draw % 2 == 0 && draw < kMotionCheckTuning.min_draws
                        ? last_travel_
                        : TravelFromTwo(sample[0], sample[3], last_travel_);
    for (int step = 0; step < kMotionCheckTuning.max_steps; ++step) {
      if (ImproveMotion(sample, kUnbounded, &motion) < max_error_rad / 10)
        break;
    }
    double cost = 0, agreeing = 0;
    for (const BearingPair& pair : pairs) {
      const double error = std::abs(EpipolarError(motion, pair));
      cost += std::min(error, max_error_rad);
      agreeing += error < max_error_rad;
    }
    if (cost < best_cost) {
      best_cost = cost;
      best = motion;
      one_draw_good = std::pow(agreeing / pairs.size(), kMotionSampleSize);
    }
    all_draws_bad = std::pow(1 - one_draw_good, draw + 1);
  }
  return best;
}

const std::vector<bool>& MotionCheck::FindInliers(
    std::span<const BearingPair> pairs, double radians_per_pixel) {
  inliers_.assign(pairs.size(), true);
  if (pairs.size() < kMotionCheckTuning.min_pairs) return inliers_;
  const double tight_rad = kMotionCheckTuning.max_error_px * radians_per_pixel;
  FrameMotion motion = FindConsensus(pairs, tight_rad);
  ImproveMotion(pairs, 2 * tight_rad, &motion);
  ImproveMotion(pairs, tight_rad, &motion);
  last_travel_ = motion.travel;

  errors_.clear();
  for (const BearingPair& pair : pairs) {
    errors_.push_back(std::abs(EpipolarError(motion, pair)));
  }
  const auto median = errors_.begin() + errors_.size() / 2;
  std::nth_element(errors_.begin(), median, errors_.end());
  const double bound_rad =
      std::clamp(kMotionCheckTuning.median_errors * *median, tight_rad,
                 kMotionCheckTuning.loosest_error_px * radians_per_pixel);
  for (size_t i = 0; i < pairs.size(); ++i) {
    inliers_[i] = std::abs(EpipolarError(motion, pairs[i])) < bound_rad;
  }
  return inliers_;
}

}  // namespace pilotage
