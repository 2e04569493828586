// Gives a run's keyframes the measurements that are not images.
#pragma once

#include <span>
#include <vector>

#include "formats/trajectory.h"
#include "mapping/internal/draft_keyframe.h"

namespace pilotage {

// A surveyed position may be stamped this far before or after a run.
inline constexpr int64_t kSurveyToleranceNs = 50'000'000;

// Odometry's estimate of the clock offset is good to about this.
inline constexpr double kClockOffsetSigmaS = 0.0015;

// A stretch of unbroken odometry.
struct OdometryRun {
  std::vector<DraftKeyframe> keyframes;
  std::vector<StampedPose> path;  // At every frame.
  double clock_offset_s = 0;      // As estimated at its end.
};

// Links each keyframe to the one before, by odometry and by the IMU, and makes
// surveyed positions, which are in the world, their priors.
std::vector<DraftKeyframe> LinkRun(OdometryRun run, const Rig& rig,
                                   std::span<const ImuSample> samples,
                                   std::span<const SurveyedPosition> survey);

// What odometry knows of the motion over a path of this length.
RelativePoseFactor OdometryFactor(const Pose& first_from_second, double path_m);

}  // namespace pilotage
