#include "mapping/internal/recordings.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"
#include "sensors/timeline.h"

namespace pilotage {
namespace {

int64_t StampOf(const Measurement& measurement) {
  return std::visit([](const auto& one) { return one.time_ns; }, measurement);
}

}  // namespace

void WarnOnce(Warning warning, std::vector<Warning>& warnings) {
  if (std::ranges::count(warnings, warning.code, &Warning::code) == 0) {
    warnings.push_back(std::move(warning));
  }
}

absl::StatusOr<std::unique_ptr<Recording>> OpenForMapping(
    const std::string& path, const BuildOptions& options) {
  PILOTAGE_ASSIGN_OR_RETURN(
      std::unique_ptr<Recording> recording,
      Recording::Open(path, {.calibration_files = options.calibration_files,
                             .mask_files = options.mask_files}));
  if (!recording->has_images()) {
    return absl::InvalidArgumentError(absl::StrCat(
        path,
        " holds tracks, and a map is built from images; for your own front "
        "end, see `pilotage map import --matches`"));
  }
  if (options.poses.empty() && !recording->has_imu()) {
    return absl::InvalidArgumentError(absl::StrCat(
        path,
        " has no IMU samples, or no camera-IMU transform, so odometry cannot "
        "place its images; give --poses and --pose-sigma, or --calib"));
  }
  return recording;
}

absl::StatusOr<std::vector<Warning>> ReadForMapping(
    Recording& recording, const BuildOptions& options,
    const std::function<absl::Status(Measurement, int64_t)>& take) {
  std::optional<double> first_step_s;
  int64_t strays = 0, first_stray_ns = 0;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Measurement> next,
                              recording.Next());
    if (!next) break;
    const SteadyTime steady = recording.steady_time();
    if (steady.step_s != 0 && !first_step_s) first_step_s = steady.step_s;
    if (!steady.in_order) {
      if (strays++ == 0) first_stray_ns = StampOf(*next);
      continue;
    }
    if (std::holds_alternative<RecordedFrame>(*next)) {
      options.progress("reading", recording.progress());
    }
    PILOTAGE_RETURN_IF_ERROR(take(*std::move(next), steady.time_ns));
  }
  std::vector<Warning> warnings = recording.warnings();
  if (first_step_s) WarnOnce(ClockStepWarning(*first_step_s), warnings);
  if (strays > 0) {
    warnings.push_back({"stray_stamps",
                        absl::StrCat("samples or frames whose stamps are "
                                     "repeated or out of order were left out: ",
                                     strays, ", the first stamped ",
                                     FormatSeconds(first_stray_ns),
                                     " s; check the drivers' clock")});
  }
  return warnings;
}

std::optional<Eigen::Vector3d> GyroAround(std::span<const ImuSample> samples,
                                          int64_t time_ns) {
  // Half of the slowest usual readout, and of the period of the slowest IMU.
  constexpr int64_t kReachNs = 20'000'000;
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  int count = 0;
  for (auto sample = std::ranges::lower_bound(samples, time_ns - kReachNs, {},
                                              &ImuSample::time_ns);
       sample != samples.end() && sample->time_ns <= time_ns + kReachNs;
       ++sample, ++count) {
    sum += sample->gyro;
  }
  if (count == 0) return {};
  return sum / count;
}

std::string ImageNameOf(const RecordedFrame& frame) {
  const bool jpeg =
      !frame.images.empty() && frame.images[0].encoding == ImageEncoding::kJpeg;
  return absl::StrCat(frame.time_ns, jpeg ? ".jpg" : ".png");
}

}  // namespace pilotage
