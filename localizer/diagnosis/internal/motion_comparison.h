// Compares the motion that the camera sees with the one that the IMU feels.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "localizer/diagnosis/internal/accel_direction.h"
#include "localizer/diagnosis/internal/calibration_check.h"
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
  bool faulty() const {
    return gyro_is_wrong_ || calibration_.faulty() ||
           timing_ == Verdict::kFaulty || accel_ == Verdict::kFaulty;
  }
  std::vector<std::string> Untested() const;

 private:
  void Judge(bool last_chance);
  void JudgeAligned(const RateMoments& moments, bool last_chance);
  void RaiseAxes(const RateMoments& moments, bool now);
  Verdict JudgeMirror(const RateMoments& moments,
                      const Eigen::Matrix3d& flip) const;
  bool RaiseScale(const RateMoments& moments, double residual);
  void JudgeTiming(const GyroAlignment& alignment, bool last_chance);
  void RaiseOffset(double shift_s);

  Pose imu_from_cam_;
  Eigen::Matrix3d declared_;
  int64_t declared_offset_ns_;
  Findings& findings_;
  ImageMotionMeter meter_;
  ImuIntegral imu_;
  CalibrationCheck calibration_;
  // In motions. They double, to bound the cost.
  int next_fit_ = 0;
  int next_lens_fit_ = 0;
  std::vector<ImageMotion> motions_;
  int measured_ = 0;
  bool gyro_is_wrong_ = false;
  Verdict timing_ = Verdict::kUndecided;
  Verdict accel_ = Verdict::kUndecided;
};

}  // namespace pilotage
