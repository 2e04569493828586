// Names the errors of gyroscope, lens and shutter that are too large to bear.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "localizer/diagnosis/internal/calibration_fit.h"
#include "localizer/diagnosis/internal/findings.h"
#include "sensors/rig.h"

namespace pilotage {

class CalibrationCheck {
 public:
  CalibrationCheck(const RigCamera& camera, Findings& findings);

  // The gyroscope must roughly agree with the camera, as `alignment` says.
  void Judge(std::span<const ImageMotion> motions, const ImuIntegral& imu,
             const GyroAlignment& alignment);

  // For when they hardly agree: this can only find that the lens is wrong.
  void JudgeDistortion(std::span<const ImageMotion> motions,
                       const ImuIntegral& imu, const GyroAlignment& alignment);

  // The time offset of the last fit, which lens and shutter do not bias.
  struct Shift {
    double value_s, sigma_s;
  };
  const std::optional<Shift>& shift() const { return shift_; }

  bool faulty() const;
  bool done() const { return faulty() || Untested().empty(); }
  std::vector<std::string> Untested() const;

 private:
  void RaiseDistortion(double found);

  Camera lens_;
  FittedCamera fitted_;
  double declared_readout_s_;
  Findings& findings_;
  std::optional<Shift> shift_;
  Verdict distortion_ = Verdict::kUndecided;
  Verdict focal_length_ = Verdict::kUndecided;
  Verdict gyro_scale_ = Verdict::kUndecided;
  Verdict readout_ = Verdict::kUndecided;
};

}  // namespace pilotage
