#include "localizer/internal/frame_check.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr size_t kMaxTrackPoints = 4000;
constexpr size_t kMaxKeypoints = 10'000;
constexpr size_t kMaxGivenMatches = 10'000;

absl::Status CheckImages(const Frame& frame, const Rig& rig) {
  if (frame.images.size() > rig.cameras.size()) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the frame has %d images but the rig has %d cameras; "
                        "calibrate them all",
                        frame.images.size(), rig.cameras.size()));
  }
  for (size_t i = 0; i < frame.images.size(); ++i) {
    const Image& image = frame.images[i];
    const Camera& model = rig.cameras[i].model;
    if (image.empty()) continue;
    if (image.width != model.width || image.height != model.height ||
        std::ssize(image.pixels) != int64_t{image.width} * image.height) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "the image of camera %d is %dx%d but its calibration is for %dx%d; "
          "calibrate at the size that you record",
          i, image.width, image.height, model.width, model.height));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckFrame(const Frame& frame, const Rig& rig) {
  const Features& features = frame.features;
  if (!IsValidStamp(frame.time_ns)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the frame's stamp is %d; need nanoseconds", frame.time_ns));
  }
  if (frame.tracks.size() > kMaxTrackPoints ||
      features.keypoints.size() > kMaxKeypoints ||
      frame.matches.size() > kMaxGivenMatches) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "a frame may hold %d track points, %d keypoints and %d matches; send "
        "fewer",
        kMaxTrackPoints, kMaxKeypoints, kMaxGivenMatches));
  }
  for (const TrackPoint& point : frame.tracks) {
    if (point.track_id < 0 || point.camera < 0 ||
        point.camera >= std::ssize(rig.cameras) || !point.pixel.allFinite()) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "track %d of camera %d is at (%g, %g); need an id of 0 or more, a "
          "camera of the rig and a finite pixel",
          point.track_id, point.camera, point.pixel.x(), point.pixel.y()));
    }
  }
  if (std::ssize(features.descriptors) !=
          std::ssize(features.keypoints) * features.descriptor_bytes ||
      !std::all_of(features.keypoints.begin(), features.keypoints.end(),
                   [](const Keypoint& point) {
                     return std::isfinite(point.x + point.y + point.scale +
                                          point.angle_rad);
                   })) {
    return absl::InvalidArgumentError(
        "the frame's features need finite keypoints, each with one descriptor");
  }
  return CheckImages(frame, rig);
}

}  // namespace pilotage
