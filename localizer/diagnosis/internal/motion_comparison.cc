#include "localizer/diagnosis/internal/motion_comparison.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <string>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/axis_orders.h"
#include "localizer/diagnosis/internal/imu_check.h"

namespace pilotage {
namespace {

// In motions, of which there are ten a second while the robot moves.
constexpr int kFirstJudgement = 40;
constexpr int kJudgementPeriod = 20;
constexpr int kPatience = 240;  // Before a mismatch without a cause is raised.
constexpr int kLastJudgement = 600;
constexpr size_t kKeptMotions = 160;

constexpr double kNearShiftS = 0.3;
constexpr double kFarShiftS = 12;

// Rates must vary by this much, in rad/s, before their misfit means anything.
constexpr double kLeastRateSpread = 0.03;
// A fit that leaves this little is an explanation.
constexpr double kGoodMisfit = 0.15;

// Less than this is within what exposure and the IMU's filter leave unknown.
constexpr double kLeastOffsetS = 0.005;

}  // namespace

MotionComparison::MotionComparison(const Rig& rig, Findings& findings)
    : imu_from_cam_(rig.cameras[0].imu_from_cam),
      declared_(imu_from_cam_.rotation.toRotationMatrix()),
      declared_offset_ns_(rig.time_offset_ns),
      findings_(findings),
      meter_(rig.cameras[0].model) {}

bool MotionComparison::done() const {
  return gyro_is_wrong_ || measured_ >= kLastJudgement ||
         (timing_ != Verdict::kUndecided && accel_ != Verdict::kUndecided);
}

void MotionComparison::AddTracks(int64_t time_ns,
                                 std::span<const TrackPoint> tracks) {
  const std::optional<ImageMotion> motion = meter_.Add(time_ns, tracks);
  if (!motion) return;
  if (motions_.size() == kKeptMotions) {
    motions_.erase(motions_.begin(), motions_.begin() + kJudgementPeriod);
  }
  motions_.push_back(*motion);
  if (++measured_ >= kFirstJudgement && measured_ % kJudgementPeriod == 0) {
    Judge(measured_ == kLastJudgement);
  }
}

void MotionComparison::Finish() {
  if (!done()) Judge(true);
}

// The declared rig is tried first, then other axes, then another clock.
void MotionComparison::Judge(bool last_chance) {
  const auto near = FindShift(motions_, imu_, {kNearShiftS, 0.03, declared_});
  if (near && std::max(near->gyro_variance, near->camera_variance) <
                  kLeastRateSpread * kLeastRateSpread) {
    return;
  }
  const double near_misfit = near ? near->Misfit(declared_) : 1;
  // A tenth of a radian between the axes leaves about this much.
  if (near_misfit < 0.02) return JudgeAligned(*near, last_chance);

  const auto free = FindShift(motions_, imu_, {kNearShiftS, 0.01});
  const double free_misfit = free ? free->Misfit(free->BestAxes()) : 1;
  // The best shift may lie beyond a search whose best is at its edge.
  const bool at_edge =
      near && std::abs(ToSeconds(near->shift_ns)) > 0.8 * kNearShiftS;
  const bool search_far =
      (at_edge || near_misfit > 2 * kGoodMisfit) &&
      timing_ == Verdict::kUndecided &&
      (last_chance || free_misfit < kGoodMisfit || measured_ % 60 == 0);
  const auto far =
      search_far ? FindShift(motions_, imu_, {kFarShiftS, 0.04, declared_})
                 : std::nullopt;
  const double far_misfit = far ? far->Misfit(declared_) : 1;
  if (far_misfit < std::min({kGoodMisfit, free_misfit / 2, near_misfit / 5})) {
    return JudgeAligned(*far, last_chance);
  }
  if (free_misfit < kGoodMisfit && near_misfit > 5 * free_misfit + 0.02) {
    // A clock a second off may pass for other axes over a few smooth seconds.
    if (free_misfit < kGoodMisfit / 4 || last_chance ||
        measured_ >= kPatience) {
      RaiseAxes(*free);
    }
    return;
  }
  if (near_misfit < 2 * kGoodMisfit) return JudgeAligned(*near, last_chance);
  // Near a flat wall the camera confuses travel with turning, so only a
  // gyroscope that plainly turns can be said to be contradicted.
  if (near && near_misfit > 0.7 && near->gyro_variance > 0.01 &&
      timing_ == Verdict::kUndecided && measured_ >= kFirstJudgement &&
      (last_chance || measured_ >= kPatience)) {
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
  if (RaiseScale(moments, moments.Misfit(declared_))) return;
  const std::optional<GyroAlignment> alignment =
      AlignGyro(motions_, imu_, declared_, ToSeconds(moments.shift_ns));
  if (!alignment) return;
  const double size_s = std::abs(alignment->shift_s);
  const double doubt_s = alignment->shift_doubt_s;
  if (timing_ == Verdict::kUndecided) {
    // The value is given once, so it waits until it is good.
    if (size_s > std::max(kLeastOffsetS, 2 * doubt_s) &&
        (doubt_s < std::max(kLeastOffsetS, size_s / 10) || last_chance ||
         measured_ >= kPatience)) {
      RaiseOffset(*alignment);
    } else if (size_s < kLeastOffsetS && doubt_s < 3 * kLeastOffsetS) {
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

bool MotionComparison::RaiseScale(const RateMoments& moments, double misfit) {
  const double scale =
      std::sqrt(moments.gyro_variance / moments.camera_variance);
  // The worse the fit, the less the ratio of the two spreads can be trusted.
  if (std::abs(std::log(scale)) < 0.3 + 2 * std::sqrt(misfit)) return false;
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
  RaiseScale(moments, moments.Misfit(best));
  const auto misfit = [&](const Eigen::Matrix3d& order) {
    return moments.Misfit(order.transpose() * declared_);
  };
  const Eigen::Matrix3d& order = *std::min_element(
      AxisOrders().begin(), AxisOrders().end(),
      [&](auto& a, auto& b) { return misfit(a) < misfit(b); });
  const double tolerance = 1.5 * moments.Misfit(best) + 0.01;
  const double inverse_misfit = moments.Misfit(declared_.transpose());
  if (inverse_misfit < std::min(tolerance, 1.5 * misfit(order) + 0.001)) {
    findings_.Raise(
        "extrinsics_inverted",
        "the camera-IMU transform is inverted: the camera turns as "
        "the gyroscope does only with its inverse; Kalibr's "
        "T_cam_imu takes IMU points into the camera, while T_imu_cam "
        "and EuRoC's T_BS go the other way");
  } else if (misfit(order) < tolerance || best.determinant() < 0) {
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
