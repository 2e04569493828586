#include "evaluation/simulation/path.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <utility>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// Splines the position and the quaternion's four numbers alike; normalizing the
// result keeps it smooth.
class PoseSpline {
 public:
  PoseSpline(std::span<const StampedPose> poses, int64_t origin_ns) {
    for (const StampedPose& stamped : poses) {
      Knot value;
      value << stamped.pose.translation, stamped.pose.rotation.coeffs();
      if (!values_.empty() &&
          value.tail<4>().dot(values_.back().tail<4>()) < 0) {
        value.tail<4>() *= -1;
      }
      times_.push_back(ToSeconds(stamped.time_ns - origin_ns));
      values_.push_back(value);
    }
    SolveCurvatures();
  }

  Pose At(double time_s) const {
    const size_t i =
        std::upper_bound(times_.begin() + 1, times_.end() - 1, time_s) -
        times_.begin();
    const double span = times_[i] - times_[i - 1];
    const double b = (time_s - times_[i - 1]) / span;
    const double a = 1 - b;
    const Knot value = a * values_[i - 1] + b * values_[i] +
                       span * span / 6 *
                           ((a * a * a - a) * curvatures_[i - 1] +
                            (b * b * b - b) * curvatures_[i]);
    return {Eigen::Quaterniond(value.tail<4>().normalized()), value.head<3>()};
  }

 private:
  using Knot = Eigen::Matrix<double, 7, 1>;

  // The tridiagonal system that makes slopes agree at every inner knot.
  void SolveCurvatures() {
    const size_t count = times_.size();
    curvatures_.assign(count, Knot::Zero());
    std::vector<double> upper(count, 0);
    for (size_t i = 1; i + 1 < count; ++i) {
      const double before = times_[i] - times_[i - 1];
      const double after = times_[i + 1] - times_[i];
      const double pivot = 2 * (before + after) - before * upper[i - 1];
      const Knot bend = (values_[i + 1] - values_[i]) / after -
                        (values_[i] - values_[i - 1]) / before;
      upper[i] = after / pivot;
      curvatures_[i] = (6 * bend - before * curvatures_[i - 1]) / pivot;
    }
    for (size_t i = count - 2; i > 0; --i) {
      curvatures_[i] -= upper[i] * curvatures_[i + 1];
    }
  }

  std::vector<double> times_;
  std::vector<Knot> values_;
  std::vector<Knot> curvatures_;
};

// The integral of a speed that rises smoothly from 0 to 1 over `ramp_s`.
double RampedTime(double time_s, double ramp_s) {
  if (time_s >= ramp_s) return time_s - ramp_s / 2;
  const double x = std::max(time_s, 0.0) / ramp_s;
  return ramp_s * x * x * x * (1 - x / 2);
}

}  // namespace

Eigen::Quaterniond YawPitchRoll(double yaw_rad, double pitch_rad,
                                double roll_rad) {
  return Eigen::AngleAxisd(yaw_rad, Eigen::Vector3d::UnitZ()) *
         Eigen::AngleAxisd(pitch_rad, Eigen::Vector3d::UnitY()) *
         Eigen::AngleAxisd(roll_rad, Eigen::Vector3d::UnitX());
}

Path SplinePath(std::span<const StampedPose> poses, int64_t origin_ns) {
  return [spline = std::make_shared<const PoseSpline>(poses, origin_ns)](
             double time_s) { return spline->At(time_s); };
}

Path SaddlePath(double radius_m) {
  return [radius_m](double time_s) {
    const double angle = 2 * std::numbers::pi * time_s / kSaddleLapS;
    return Pose{YawPitchRoll(std::numbers::pi + angle, 0.2 * std::sin(time_s),
                             0.1 * std::cos(time_s)),
                {radius_m * std::cos(angle) - kSaddleRadiusM,
                 radius_m * std::sin(angle), std::sin(2 * angle)}};
  };
}

Path StartFromRest(Path path, double rest_s, double ramp_s) {
  return [path = std::move(path), rest_s, ramp_s](double time_s) {
    return path(RampedTime(time_s - rest_s, ramp_s));
  };
}

Path ParkAfter(Path path, double brake_s, double ramp_s) {
  return [path = std::move(path), brake_s, ramp_s](double time_s) {
    const double until_s = std::min(time_s, brake_s + ramp_s);
    return path(until_s - RampedTime(until_s - brake_s, ramp_s));
  };
}

std::vector<Pose> SamplePath(const Path& path, int count, double period_s) {
  std::vector<Pose> poses(count);
  for (int i = 0; i < count; ++i) poses[i] = path(i * period_s);
  return poses;
}

Kinematics Differentiate(const Path& path, double time_s) {
  constexpr double kStepS = 0x1p-10;  // A power of two adds to times exactly.
  const Pose before = path(time_s - kStepS);
  const Pose now = path(time_s);
  const Pose after = path(time_s + kStepS);
  return {
      now, (after.translation - before.translation) / (2 * kStepS),
      (after.translation - 2 * now.translation + before.translation) /
          (kStepS * kStepS),
      LogRotation(before.rotation.conjugate() * after.rotation) / (2 * kStepS)};
}

}  // namespace pilotage
