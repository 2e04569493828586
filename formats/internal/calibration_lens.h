// A camera model from a calibration file or a CameraInfo message.
#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/calibration_keys.h"
#include "geometry/pose.h"
#include "sensors/camera.h"

namespace pilotage {

// Of the selected camera. The result is valid.
absl::StatusOr<Camera> ReadLens(CalibrationKeys& keys);

// `model` is as Kalibr, EuRoC or ROS names it. Errors leave the place to the
// caller.
absl::Status SetDistortion(absl::string_view model,
                           std::vector<double> coefficients, Camera& lens);

// From ROS's R and P: where a camera is in the rectified frame of the first
// camera of its stereo pair. P's last column is -fx and -fy times the baseline.
Pose RectifiedFromCam(const Eigen::Quaterniond& rectification,
                      std::span<const double, 12> projection);

}  // namespace pilotage
