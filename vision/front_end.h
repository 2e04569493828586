// Turns one robot's images into tracks, and on request into map features.
#pragma once

#include <Eigen/Geometry>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

struct FrontEndOptions {
  int max_tracks = 150;
  int max_search_features = 1000;  // In a thorough description.
  // Without it, the rotation serves only to tell what is fixed in the image:
  // for a gyroscope that may be grossly wrong.
  bool predict_with_gyro = true;

  absl::Status Validate() const;
};

// How hard to look for points to match against a map.
enum class SearchEffort {
  kTracked,   // Cheap: for a guided query while localized.
  kThorough,  // Fresh points at all scales too: for finding the place.
};

class FrontEnd {
 public:
  // The rig and the options must be valid.
  FrontEnd(const Rig& rig, const FrontEndOptions& options);
  ~FrontEnd();

  // Follows the tracks into `images` (in the rig's order and of its sizes; any
  // may be empty) and starts new ones. `previous_from_current` is the IMU's
  // rotation since the last call. Without `stereo` the second image is skipped.
  // The result, sorted by camera and then id, lasts until the next call. It has
  // no point that is masked, or has proved to be fixed in the image.
  const std::vector<TrackPoint>& Track(
      std::span<const Image> images,
      const Eigen::Quaterniond& previous_from_current, bool stereo = true);

  // Whether the last call's first image was the one before it again, from a
  // moving camera. It is then treated as missing: there are no points, and the
  // tracks wait.
  bool repeated() const;

  // What was wrong with the last call's images: "image_repeated" each time, and
  // "fixed_in_image" once.
  std::vector<Warning> Faults() const;

  // Describes the first image of the last call to Track: the tracks, then any
  // other points, most useful first. It leaves out what may be fixed in the
  // image.
  Features Describe(SearchEffort effort);

  // Ends tracks that the filter found to be wrong.
  void Drop(std::span<const int64_t> track_ids);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
