// Finds a stereo pair whose halves are turned against each other or out of
// step.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "localizer/diagnosis/internal/findings.h"
#include "localizer/diagnosis/internal/stereo_fit.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

class StereoAlignmentCheck {
 public:
  StereoAlignmentCheck(const Rig& rig, Findings& findings);

  // With images the pair is matched afresh, since a tracker keeps only the
  // matches that agree with the calibration.
  void Add(int64_t time_ns, std::span<const TrackPoint> tracks,
           std::span<const Image> images);

  bool done() const;
  std::vector<std::string> Untested() const;

 private:
  // A track's bearings in both cameras.
  struct StereoBearings {
    int64_t track_id = 0;
    Eigen::Vector3d first, second;
  };

  void BeginTrial(std::span<const TrackPoint> tracks,
                  std::span<const Image> images);
  void EndTrial(double duration_s, std::span<const TrackPoint> tracks);
  void Judge();

  Camera first_, second_;
  Pose second_from_first_;
  Findings& findings_;
  std::optional<int64_t> trial_ns_;
  std::vector<StereoBearings> matches_;  // Of the trial under way, if any.
  int trials_ = 0;
  std::vector<StereoError> fits_;
  std::array<Verdict, 4> verdicts_;  // In the order of StereoError.
};

}  // namespace pilotage
