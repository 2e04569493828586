#include "localizer/diagnosis/internal/motion_comparison.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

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
      meter_(rig.cameras[0].model),
      calibration_(rig.cameras[0], findings) {}

bool MotionComparison::done() const {
  return gyro_is_wrong_ || calibration_.faulty() ||
         measured_ >= kRateTuning.last_judgement ||
         (timing_ != Verdict::kUndecided && accel_ != Verdict::kUndecided &&
          calibration_.done());
}

std::vector<std::string> MotionComparison::Untested() const {
  std::vector<std::string> names = calibration_.Untested();
  if (accel_ == Verdict::kUndecided)
    names.insert(names.begin(), "the IMU's axes");
  if (timing_ == Verdict::kUndecided)
    names.insert(names.begin(), "the time offset");
  return names;
}

void MotionComparison::AddTracks(int64_t time_ns,
                                 std::span<const TrackPoint> tracks) {
  // After the clock was set back, the IMU will cover the same stamps again.
  while (!motions_.empty() && ToSeconds(motions_.back().to_ns - time_ns) >
                                  kImageMotionTuning.longest_s) {
    motions_.pop_back();
  }
  std::optional<ImageMotion> motion = meter_.Add(time_ns, tracks);
  if (!motion) return;
  if (motions_.size() == kRateTuning.kept_motions) {
    motions_.erase(motions_.begin(),
                   motions_.begin() + kRateTuning.judgement_period);
  }
  if (measured_ % kCalibrationTuning.motion_stride != 0) {
    motion->points = std::vector<PointPair>();
  }
  motions_.push_back(*std::move(motion));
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
      RaiseAxes(*free, last_chance || measured_ >= kRateTuning.patience / 2);
    }
    return;
  }
  if (near_residual < 2 * kRateTuning.good_residual) {
    return JudgeAligned(*near, last_chance);
  }
  // Through a very wrong lens, translation passes for rotation.
  if (near_residual < kRateTuning.unrelated_residual &&
      (last_chance || measured_ >= next_lens_fit_)) {
    next_lens_fit_ = 2 * measured_;
    if (const auto alignment =
            AlignGyro(motions_, imu_, declared_, ToSeconds(near->shift_ns))) {
      calibration_.JudgeDistortion(motions_, imu_, *alignment);
    }
  }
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
  if ((last_chance || measured_ >= next_fit_) &&
      (!calibration_.done() || timing_ == Verdict::kUndecided)) {
    next_fit_ = 2 * measured_;
    calibration_.Judge(motions_, imu_, *alignment);
    if (calibration_.faulty()) return;
  }
  if (timing_ == Verdict::kUndecided) JudgeTiming(*alignment, last_chance);
  if (accel_ == Verdict::kUndecided) {
    accel_ = CheckAccelDirection(motions_, imu_, imu_from_cam_, *alignment,
                                 findings_);
  }
}

// The rates alone give an offset with any motion, but a wrong lens or a rolling
// shutter biases it. So the calibration's fit decides where it can.
void MotionComparison::JudgeTiming(const GyroAlignment& alignment,
                                   bool last_chance) {
  const double least_s = kRateTuning.least_offset_s;
  double shift_s = alignment.shift_s;
  const double sigma_s = alignment.shift_sigma_s;
  if (const auto& fit = calibration_.shift()) {
    if (Weigh(fit->value_s, fit->sigma_s, least_s) == Verdict::kSound) {
      timing_ = Verdict::kSound;
      return;
    }
    if (Weigh(fit->value_s, fit->sigma_s, 2 * least_s) == Verdict::kFaulty &&
        fit->sigma_s < least_s / 2) {
      return RaiseOffset(fit->value_s);
    }
    if (fit->sigma_s < sigma_s) shift_s = fit->value_s;
  }
  const double size_s = std::abs(shift_s);
  // The value is given once, so it waits until it is good.
  if (size_s > std::max(least_s, 2 * sigma_s) &&
      (sigma_s < std::max(least_s, size_s / 10) || last_chance ||
       measured_ >= kRateTuning.patience)) {
    RaiseOffset(shift_s);
  } else if (size_s < least_s && sigma_s < 3 * least_s) {
    timing_ = Verdict::kSound;
  }
}

void MotionComparison::RaiseOffset(double shift_s) {
  timing_ = Verdict::kFaulty;
  // Samples that wait to be stamped are late, and the cure is not an offset.
  if (findings_.Has("imu_bursts") && shift_s > 0 &&
      shift_s < kImuIntegralTuning.max_interval_s)
    return;
  const double total_s = ToSeconds(declared_offset_ns_) + shift_s;
  const char* order = shift_s > 0 ? "early" : "late";
  if (std::abs(shift_s) > 1) {
    findings_.Raise(
        "different_clocks",
        absl::StrFormat("camera and IMU are on different clocks, with a time "
                        "offset of %+.3f s; stamp both from one clock, or set "
                        "timeshift_cam_imu: %.4f in the calibration",
                        shift_s, total_s));
    return;
  }
  findings_.Raise(
      "time_offset",
      absl::StrFormat(
          "there is a time offset of %+.1f ms (t_imu - t_cam) that "
          "the calibration does not declare: images are stamped too "
          "%s; set timeshift_cam_imu: %.4f in it",
          1e3 * shift_s, order, total_s));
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

// A mirror reverses the sense of rotations but not of translations. So with the
// axes that make the rates agree, the accelerometer seems to be negated.
Verdict MotionComparison::JudgeMirror(const RateMoments& moments,
                                      const Eigen::Matrix3d& flip) const {
  const Eigen::Matrix3d axes = declared_ * flip;
  const std::optional<GyroAlignment> alignment =
      AlignGyro(motions_, imu_, axes, ToSeconds(moments.shift_ns));
  if (!alignment) return Verdict::kUndecided;
  Findings trial;
  const Verdict verdict = CheckAccelDirection(
      motions_, imu_, {Eigen::Quaterniond(axes), imu_from_cam_.translation},
      *alignment, trial);
  if (verdict == Verdict::kUndecided) return verdict;
  return trial.Has("accel_negated") ? Verdict::kFaulty : Verdict::kSound;
}

// Causes can fit alike: an inverted quarter turn about the lens's axis is a
// half turn, and so is an image upside down, or two negated axes of the IMU.
// The best fit gives the code, and the message names the others.
void MotionComparison::RaiseAxes(const RateMoments& moments, bool now) {
  const Eigen::Matrix3d best = moments.BestAxes();
  const auto residual = [&](const Eigen::Matrix3d& order) {
    return moments.Residual(order.transpose() * declared_);
  };
  const Eigen::Matrix3d& order = *std::min_element(
      AxisOrders().begin(), AxisOrders().end(),
      [&](auto& a, auto& b) { return residual(a) < residual(b); });
  const double tolerance = kRateTuning.tie_factor * moments.Residual(best) +
                           kRateTuning.aligned_residual / 2;
  const double inverse_residual = moments.Residual(declared_.transpose());
  // What a flip does to rates: it keeps the sign of one axis.
  const auto flip = [](int kept) -> Eigen::Matrix3d {
    return (2 * Eigen::Vector3d::Unit(kept) - Eigen::Vector3d::Ones())
        .asDiagonal();
  };
  const auto flipped = [&](int kept) {
    return moments.Residual(declared_ * flip(kept));
  };
  const int mirror = flipped(0) < flipped(1) ? 0 : 1;
  const Verdict mirrored = flipped(mirror) < tolerance
                               ? JudgeMirror(moments, flip(mirror))
                               : Verdict::kSound;
  if (mirrored == Verdict::kUndecided && !now) return;
  gyro_is_wrong_ = true;
  RaiseScale(moments, moments.Residual(best));
  std::string or_flipped;
  if (flipped(2) < tolerance || mirrored == Verdict::kUndecided) {
    or_flipped = absl::StrFormat(
        "; images that are flipped (%s) would look the same, so look at one",
        flipped(2) < tolerance ? "upside down" : "mirrored");
  }
  if (mirrored == Verdict::kFaulty) {
    findings_.Raise(
        "images_mirrored",
        absl::StrFormat("the images are mirrored, with %s exchanged: only then "
                        "do they move as the IMU does; turn off the flip in "
                        "the camera's driver",
                        mirror == 0 ? "left and right" : "top and bottom"));
  } else if (flipped(2) <
             std::min({tolerance, inverse_residual,
                       kRateTuning.tie_factor * residual(order)})) {
    findings_.Raise(
        "images_upside_down",
        absl::StrFormat(
            "the images are upside down against the calibration; "
            "undo the flip in the camera's driver or mount, or calibrate "
            "again. If they are as "
            "calibrated, then %sthe IMU's (x, y, z) should be replaced by %s",
            inverse_residual < tolerance
                ? "the camera-IMU transform is inverted, or "
                : "",
            DescribeAxes(order)));
  } else if (inverse_residual <
             std::min(tolerance, kRateTuning.tie_factor * residual(order) +
                                     kRateTuning.least_residual)) {
    findings_.Raise(
        "extrinsics_inverted",
        "the camera-IMU transform is inverted: the camera turns as "
        "the gyroscope does only with its inverse; Kalibr's "
        "T_cam_imu takes IMU points into the camera, while T_imu_cam "
        "and EuRoC's T_BS go the other way" +
            or_flipped);
  } else if (residual(order) < tolerance || best.determinant() < 0) {
    findings_.Raise("imu_axes",
                    "the IMU's axes are swapped or negated: the gyroscope "
                    "matches the camera if its (x, y, z) is replaced by " +
                        DescribeAxes(order) +
                        "; mend the driver, or calibrate with the axes as they "
                        "are" +
                        or_flipped);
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
