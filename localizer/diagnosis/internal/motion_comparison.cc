#include "localizer/diagnosis/internal/motion_comparison.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <string>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/axis_orders.h"
#include "localizer/diagnosis/internal/imu_check.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {

MotionComparison::MotionComparison(const Rig& rig, Findings& findings)
    : imu_from_cam_(rig.cameras[0].imu_from_cam),
      declared_(imu_from_cam_.rotation.toRotationMatrix()),
      declared_offset_ns_(rig.time_offset_ns),
      findings_(findings),
      meter_(rig.cameras[0].model) {}

bool MotionComparison::done() const {
  return gyro_is_wrong_ || measured_ >= kRateTuning.last_judgement ||
         (timing_ != Verdict::kUndecided && accel_ != Verdict::kUndecided);
}

void MotionComparison::AddTracks(int64_t time_ns,
                                 std::span<const TrackPoint> tracks) {
  const std::optional<ImageMotion> motion = meter_.Add(time_ns, tracks);
  if (!motion) return;
  if (motions_.size() == kRateTuning.kept_motions) {
    motions_.erase(motions_.begin(),
                   motions_.begin() + kRateTuning.judgement_period);
  }
  motions_.push_back(*motion);
  if (++measured_ >= kRateTuning.first_judgement &&
      measured_ % kRateTuning.judgement_period == 0) {
    Judge(measured_ == kRateTuning.last_judgement);
  }
}

void MotionComparison::Finish() {
  if (!done()) Judge(true);
}

// The declared rig is tried first, then other axes, then another clock.
void MotionComparison::Judge(bool last_chance) {
  const auto near =
      FindShift(motions_, imu_,
                {kRateTuning.near_reach_s, kRateTuning.near_step_s, declared_});
  if (near &&
      std::max(near->gyro_variance, near->camera_variance) <
          kRateTuning.least_rate_spread * kRateTuning.least_rate_spread) {
    return;
  }
  const double near_residual = near ? near->Residual(declared_) : 1;
  if (near_residual < kRateTuning.aligned_residual)
    return JudgeAligned(*near, last_chance);

  const auto free = FindShift(
      motions_, imu_, {kRateTuning.near_reach_s, kRateTuning.free_step_s});
  const double free_residual = free ? free->Residual(free->BestAxes()) : 1;
  // The best shift may lie beyond a search whose best is at its edge.
  const bool at_edge =
      near && std::abs(ToSeconds(near->shift_ns)) >
                  kRateTuning.near_reach_s - 2 * kRateTuning.near_step_s;
  const bool search_far =
      (at_edge || near_residual > 2 * kRateTuning.good_residual) &&
      timing_ == Verdict::kUndecided &&
      (last_chance || free_residual < kRateTuning.good_residual ||
       measured_ % kRateTuning.far_search_period == 0);
  const auto far = search_far ? FindShift(motions_, imu_,
                                          {kRateTuning.far_reach_s,
                                           kRateTuning.far_step_s, declared_})
                              : std::nullopt;
  const double far_residual = far ? far->Residual(declared_) : 1;
  if (far_residual < std::min({kRateTuning.good_residual, free_residual / 2,
                               near_residual / kRateTuning.clear_factor})) {
    return JudgeAligned(*far, last_chance);
  }
  if (free_residual < kRateTuning.good_residual &&
      near_residual > kRateTuning.clear_factor * free_residual +
                          kRateTuning.aligned_residual) {
    // A clock a second off may pass for other axes over a few smooth seconds.
    if (free_residual < kRateTuning.good_residual / 4 || last_chance ||
        measured_ >= kRateTuning.patience) {
      RaiseAxes(*free);
    }
    return;
  }
  if (near_residual < 2 * kRateTuning.good_residual)
    return JudgeAligned(*near, last_chance);
  if (near && near_residual > kRateTuning.unrelated_residual &&
      std::sqrt(near->gyro_variance) > kRateTuning.plain_rate_spread &&
      timing_ == Verdict::kUndecided &&
      measured_ >= kRateTuning.first_judgement &&
      (last_chance || measured_ >= kRateTuning.patience)) {
    gyro_is_wrong_ = true;
    findings_.Raise(
        "rotation_mismatch",
        "the camera does not turn as the gyroscope does, for any "
        "axes or time offset; check that they are on one rigid body "
        "and one clock, and from the same run");
  }
}

void MotionComparison::JudgeAligned(const RateMoments& moments,
                                    bool last_chance) {
  if (RaiseScale(moments, moments.Residual(declared_))) return;
  const std::optional<GyroAlignment> alignment =
      AlignGyro(motions_, imu_, declared_, ToSeconds(moments.shift_ns));
  if (!alignment) return;
  const double size_s = std::abs(alignment->shift_s);
  const double sigma_s = alignment->shift_sigma_s;
  if (timing_ == Verdict::kUndecided) {
    // The value is given once, so it waits until it is good.
    if (size_s > std::max(kRateTuning.least_offset_s, 2 * sigma_s) &&
        (sigma_s < std::max(kRateTuning.least_offset_s, size_s / 10) ||
         last_chance || measured_ >= kRateTuning.patience)) {
      RaiseOffset(*alignment);
    } else if (size_s < kRateTuning.least_offset_s &&
               sigma_s < 3 * kRateTuning.least_offset_s) {
      timing_ = Verdict::kSound;
    }
  }
  if (accel_ == Verdict::kUndecided) {
    accel_ = CheckAccelDirection(motions_, imu_, imu_from_cam_, *alignment,
                                 findings_);
  }
}

void MotionComparison::RaiseOffset(const GyroAlignment& alignment) {
  timing_ = Verdict::kFaulty;
  const double total_s = ToSeconds(declared_offset_ns_) + alignment.shift_s;
  const char* order = alignment.shift_s > 0 ? "early" : "late";
  if (std::abs(alignment.shift_s) > 1) {
    findings_.Raise(
        "different_clocks",
        absl::StrFormat("camera and IMU are on different clocks, with a time "
                        "offset of %+.3f s; stamp both from one clock, or set "
                        "timeshift_cam_imu: %.4f in the calibration",
                        alignment.shift_s, total_s));
    return;
  }
  findings_.Raise(
      "time_offset",
      absl::StrFormat(
          "there is a time offset of %+.1f ms (t_imu - t_cam) that "
          "the calibration does not declare: images are stamped too "
          "%s; set timeshift_cam_imu: %.4f in it",
          1e3 * alignment.shift_s, order, total_s));
}

bool MotionComparison::RaiseScale(const RateMoments& moments, double residual) {
  const double scale =
      std::sqrt(moments.gyro_variance / moments.camera_variance);
  // The worse the fit, the less the ratio of the two spreads can be trusted.
  if (std::abs(std::log(scale)) <
      kRateTuning.gross_scale + 2 * std::sqrt(residual))
    return false;
  gyro_is_wrong_ = true;
  const std::string reads = absl::StrFormat(
      "the gyroscope reads %.3g times the rate that the camera sees: ", scale);
  if (std::abs(scale * kRadiansPerDegree - 1) < 0.4) {
    findings_.Raise("gyro_in_degrees", reads + kGyroDegreesCure);
  } else {
    findings_.Raise("gyro_scale",
                    reads +
                        "give rad/s, and check the driver's range setting "
                        "and the camera's focal length");
  }
  return true;
}

// An inverted quarter turn is a half turn, and so also an order of the axes:
// where both fit, the inverse is by far the commoner mistake.
void MotionComparison::RaiseAxes(const RateMoments& moments) {
  gyro_is_wrong_ = true;
  const Eigen::Matrix3d best = moments.BestAxes();
  RaiseScale(moments, moments.Residual(best));
  const auto residual = [&](const Eigen::Matrix3d& order) {
    return moments.Residual(order.transpose() * declared_);
  };
  const Eigen::Matrix3d& order = *std::min_element(
      AxisOrders().begin(), AxisOrders().end(),
      [&](auto& a, auto& b) { return residual(a) < residual(b); });
  const double tolerance = kRateTuning.tie_factor * moments.Residual(best) +
                           kRateTuning.aligned_residual / 2;
  const double inverse_residual = moments.Residual(declared_.transpose());
  if (inverse_residual <
      std::min(tolerance, kRateTuning.tie_factor * residual(order) + 0.001)) {
    findings_.Raise(
        "extrinsics_inverted",
        "the camera-IMU transform is inverted: the camera turns as "
        "the gyroscope does only with its inverse; Kalibr's "
        "T_cam_imu takes IMU points into the camera, while T_imu_cam "
        "and EuRoC's T_BS go the other way");
  } else if (residual(order) < tolerance || best.determinant() < 0) {
    findings_.Raise("imu_axes",
                    "the IMU's axes are swapped or negated: the gyroscope "
                    "matches the camera if its (x, y, z) is replaced by " +
                        DescribeAxes(order) +
                        "; mend the driver, or calibrate with the axes as they "
                        "are");
  } else {
    const Eigen::Quaterniond error(best * declared_.transpose());
    findings_.Raise(
        "extrinsics_wrong",
        absl::StrFormat(
            "the camera-IMU rotation is about %.0f degrees from the "
            "one that the motion shows; calibrate it again",
            LogRotation(error).norm() / kRadiansPerDegree));
  }
}

}  // namespace pilotage
