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

double Vote(const BearingPair& pair) {
  return pair.established ? 1 : kMotionCheckTuning.new_track_vote;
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
  rejected_.reserve(max_pairs);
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
  // Tracks are in order of age, so the established ones come first.
  size_t drawn_from =
      std::count_if(pairs.begin(), pairs.end(),
                    [](const BearingPair& pair) { return pair.established; });
  if (drawn_from < kMotionCheckTuning.min_pairs) drawn_from = pairs.size();
  for (int draw = 0; draw < kMotionCheckTuning.max_draws; ++draw) {
    if (draw >= kMotionCheckTuning.min_draws &&
        all_draws_bad < kMotionCheckTuning.miss_chance)
      break;
    // One pair from each stretch of the list, so that none is drawn twice.
    std::array<BearingPair, kMotionSampleSize> sample;
    const size_t stretch = drawn_from / sample.size();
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
    for (size_t i = 0; i < pairs.size(); ++i) {
      const double error = std::abs(EpipolarError(motion, pairs[i]));
      cost += Vote(pairs[i]) * std::min(error, max_error_rad);
      agreeing += i < drawn_from && error < max_error_rad;
    }
    if (cost < best_cost) {
      best_cost = cost;
      best = motion;
      one_draw_good = std::pow(agreeing / drawn_from, kMotionSampleSize);
    }
    all_draws_bad = std::pow(1 - one_draw_good, draw + 1);
  }
  return best;
}

std::optional<FrameMotion> MotionCheck::FindMinority(
    std::span<const BearingPair> pairs, const FrameMotion& consensus,
    double max_error_rad) {
  rejected_.clear();
  for (const BearingPair& pair : pairs) {
    if (pair.established &&
        std::abs(EpipolarError(consensus, pair)) > 2 * max_error_rad) {
      rejected_.push_back(pair);
    }
  }
  if (rejected_.size() < kMotionCheckTuning.min_pairs) return std::nullopt;
  std::optional<FrameMotion> best;
  // A wrong gyroscope leaves no group, only scattered bad tracks.
  auto most = std::max<int64_t>(kMotionCheckTuning.min_pairs - 1,
                                std::ssize(rejected_) / 2);
  const size_t half = rejected_.size() / 2;
  for (size_t i = 0; i < std::min<size_t>(half, kMotionCheckTuning.max_draws);
       ++i) {
    const FrameMotion motion = {
        .travel =
            TravelFromTwo(rejected_[i], rejected_[half + i], last_travel_)};
    const int64_t agreeing = std::count_if(
        rejected_.begin(), rejected_.end(), [&](const BearingPair& pair) {
          return std::abs(EpipolarError(motion, pair)) < max_error_rad;
        });
    if (agreeing > most) {
      most = agreeing;
      best = motion;
    }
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
  const double missed_rad = Eigen::AngleAxisd(motion.correction).angle();
  if (missed_rad < kMotionCheckTuning.loosest_error_px * radians_per_pixel) {
    trusted_frames_ =
        std::min(trusted_frames_ + 1, kMotionCheckTuning.frames_for_trust);
  } else if (const auto minority =
                 trusted_frames_ == kMotionCheckTuning.frames_for_trust
                     ? FindMinority(pairs, motion, tight_rad)
                     : std::nullopt) {
    motion = *minority;
  } else {
    trusted_frames_ = 0;
  }
  last_travel_ = motion.travel;

  errors_.clear();
  for (const BearingPair& pair : pairs) {
    const double error = std::abs(EpipolarError(motion, pair));
    // What moves by itself must not loosen the bound.
    if (error < kMotionCheckTuning.median_errors * tight_rad)
      errors_.push_back(error);
  }
  if (errors_.empty()) errors_.push_back(tight_rad);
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
