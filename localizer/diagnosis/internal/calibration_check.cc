#include "localizer/diagnosis/internal/calibration_check.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

// From the axis to the middle of the image's left side, or as far as rays go.
double EdgeAngle(const Camera& lens) {
  const auto bearing = lens.Unproject({lens.cx - lens.width / 2.0, lens.cy});
  return bearing ? std::acos(std::clamp(bearing->z(), -1.0, 1.0))
                 : lens.RadiansPerPixel() * lens.width / 2;
}

double ZoomBend(const Camera& lens) {
  constexpr double kStep = 1e-3;
  Camera wider = lens;
  wider.fx /= 1 + kStep;
  return std::clamp(1 - (EdgeAngle(wider) / EdgeAngle(lens) - 1) / kStep, -1.0,
                    1.0);
}

}  // namespace

CalibrationCheck::CalibrationCheck(const RigCamera& camera, Findings& findings)
    : lens_(camera.model),
      fitted_{camera.imu_from_cam.rotation.conjugate().toRotationMatrix(),
              lens_.RadiansPerPixel(), EdgeAngle(lens_), ZoomBend(lens_)},
      declared_readout_s_(camera.readout_s),
      findings_(findings) {}

// A wrong lens spoils every other figure, so they are named in this order.
void CalibrationCheck::Judge(std::span<const ImageMotion> motions,
                             const ImuIntegral& imu,
                             const GyroAlignment& alignment) {
  const std::optional<RigError> fit =
      FitRigError(motions, imu, fitted_, alignment);
  if (!fit) return;
  shift_ = {fit->value[RigError::kShift], fit->sigma[RigError::kShift]};
  const auto is_faulty = [&](Verdict& verdict, int index, double tolerance,
                             double declared = 0) {
    const Verdict now =
        Weigh(fit->value[index] - declared, fit->sigma[index], tolerance);
    if (now != Verdict::kUndecided) verdict = now;
    return verdict == Verdict::kFaulty;
  };
  const CalibrationFitTuning& tuning = kCalibrationTuning;
  if (is_faulty(distortion_, RigError::kDistortion, tuning.max_scale_error)) {
    RaiseDistortion(fit->value[RigError::kDistortion]);
  } else if (is_faulty(focal_length_, RigError::kAngleScale,
                       tuning.max_scale_error)) {
    findings_.Raise(
        "focal_length",
        absl::StrFormat("the motion shows a focal length of about %.0f pixels, "
                        "not the calibration's %.0f; calibrate the lens again, "
                        "at the zoom, focus and crop that are recorded",
                        lens_.fx / (1 + fit->value[RigError::kAngleScale]),
                        lens_.fx));
  } else if (is_faulty(gyro_scale_, RigError::kRateScale,
                       tuning.max_scale_error)) {
    findings_.Raise(
        "gyro_scale",
        absl::StrFormat("the gyroscope reads %.2f times the rate that the "
                        "camera sees; divide its rates by that, and check the "
                        "driver's range setting",
                        1 / (1 + fit->value[RigError::kRateScale])));
  } else if (is_faulty(readout_, RigError::kReadout, tuning.max_readout_error_s,
                       declared_readout_s_)) {
    const double readout_s = fit->value[RigError::kReadout];
    findings_.Raise(
        "rolling_shutter",
        absl::StrFormat(
            "the camera's bottom row is exposed about %.0f ms after "
            "its top row, and the calibration declares %.0f ms; set "
            "line_delay: %.2e (seconds a row) in it, or use a faster "
            "readout or a global shutter",
            1e3 * readout_s, 1e3 * declared_readout_s_,
            readout_s / lens_.height));
  }
}

void CalibrationCheck::JudgeDistortion(std::span<const ImageMotion> motions,
                                       const ImuIntegral& imu,
                                       const GyroAlignment& alignment) {
  const std::optional<RigError> fit =
      FitRigError(motions, imu, fitted_, alignment);
  constexpr int kIndex = RigError::kDistortion;
  if (fit &&
      Weigh(fit->value[kIndex], fit->sigma[kIndex],
            2 * kCalibrationTuning.max_scale_error) == Verdict::kFaulty) {
    distortion_ = Verdict::kFaulty;
    RaiseDistortion(fit->value[kIndex]);
  }
}

void CalibrationCheck::RaiseDistortion(double found) {
  const Camera pinhole = {.width = lens_.width,
                          .height = lens_.height,
                          .fx = 1 / fitted_.pixel_rad,
                          .fy = 1 / fitted_.pixel_rad,
                          .cx = lens_.cx,
                          .cy = lens_.cy};
  // What would be found if the images were a pinhole camera's.
  const double if_rectified = EdgeAngle(pinhole) / fitted_.edge_rad - 1;
  const char* cause = "calibrate the lens again, with a model that suits it";
  if (std::abs(if_rectified) < kCalibrationTuning.max_scale_error / 2) {
    cause =
        "the calibration has hardly any, so these look like raw images with "
        "the rectified camera's calibration; give the raw camera's, or record "
        "the rectified images";
  } else if (std::abs(found / if_rectified - 1) < 0.5) {
    cause =
        "they have hardly any, so these look like rectified images with the "
        "raw camera's calibration; give the rectified camera's, or record the "
        "raw images";
  }
  findings_.Raise(
      "lens_distortion",
      absl::StrFormat("the images' distortion is not the calibration's, by "
                      "%.0f%% of the angle at their sides: %s",
                      100 * std::abs(found), cause));
}

bool CalibrationCheck::faulty() const {
  return distortion_ == Verdict::kFaulty || focal_length_ == Verdict::kFaulty ||
         gyro_scale_ == Verdict::kFaulty || readout_ == Verdict::kFaulty;
}

std::vector<std::string> CalibrationCheck::Untested() const {
  std::vector<std::string> names;
  if (distortion_ == Verdict::kUndecided ||
      focal_length_ == Verdict::kUndecided) {
    names.push_back("the lens");
  }
  if (gyro_scale_ == Verdict::kUndecided)
    names.push_back("the gyroscope's scale");
  if (readout_ == Verdict::kUndecided) names.push_back("the shutter's readout");
  return names;
}

}  // namespace pilotage
