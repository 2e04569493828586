// Compares the motion that the camera sees with the one that the IMU feels.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "localizer/diagnosis/internal/accel_direction.h"
#include "localizer/diagnosis/internal/findings.h"
#include "localizer/diagnosis/internal/rate_fit.h"
#include "sensors/rig.h"

namespace pilotage {

class MotionComparison {
 public:
  MotionComparison(const Rig& rig, Findings& findings);

  void AddImu(const ImuSample& sample) { imu_.Add(sample); }
  // `time_ns` includes the declared offset.
  void AddTracks(int64_t time_ns, std::span<const TrackPoint> tracks);
  void Finish();

  // For an accelerometer that is already known to be wrong.
  void SkipAccelerometer() { accel_ = Verdict::kFaulty; }

  bool done() const;
  bool confirmed() const {
    return timing_ == Verdict::kSound && accel_ == Verdict::kSound;
  }

 private:
  void Judge(bool last_chance);
  void JudgeAligned(const RateMoments& moments, bool last_chance);
  void RaiseAxes(const RateMoments& moments);
  bool RaiseScale(const RateMoments& moments, double residual);
  void RaiseOffset(const GyroAlignment& alignment);

  Pose imu_from_cam_;
  Eigen::Matrix3d declared_;
  int64_t declared_offset_ns_;
  Findings& findings_;
  ImageMotionMeter meter_;
  ImuIntegral imu_;
  std::vector<ImageMotion> motions_;
  int measured_ = 0;
  bool gyro_is_wrong_ = false;
  Verdict timing_ = Verdict::kUndecided;
  Verdict accel_ = Verdict::kUndecided;
};

}  // namespace pilotage
