#include "mapping/internal/run_links.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "geometry/rotation.h"
#include "mapping/internal/recordings.h"
#include "sensors/pose_series.h"

namespace pilotage {
namespace {

// Over a longer time, odometry knows the motion better than the IMU alone.
constexpr double kLongestImuLinkS = 4;

// The history needs this much to measure the noise.
constexpr int64_t kNoiseLeadNs = 2'000'000'000;

// Beside an IMU link, odometry is the same data again. This many times its
// sigmas, it adds nothing, but still holds keyframes that match no others.
constexpr double kRepeatedOdometryScale = 10;

// A shock that saturates the IMU shows as a link that odometry contradicts.
bool AgreesWithOdometry(const Preintegration& sum, const Bundle::State& start,
                        const Bundle::State& end) {
  const double time = sum.duration_s;
  const Pose falling{start.world_from_body.rotation,
                     start.world_from_body.translation +
                         time * start.motion.head<3>() -
                         Eigen::Vector3d(0, 0, kGravity * time * time / 2)};
  const Vector6d error =
      PoseDifference(falling * sum.start_from_end, end.world_from_body);
  return error.head<3>().norm() < 0.5 + 0.5 * time &&
         error.tail<3>().norm() < 5 * kRadiansPerDegree;
}

// The position is tied by odometry to the keyframe before it.
void MarkSurveyedPosition(const SurveyedPosition& surveyed, OdometryRun& run) {
  const std::optional<Pose> local_from_mark =
      PoseAtTime(run.path, surveyed.time_ns, kSurveyToleranceNs);
  if (!local_from_mark) return;
  DraftKeyframe& keyframe =
      std::partition_point(run.keyframes.begin() + 1, run.keyframes.end(),
                           [&](const DraftKeyframe& other) {
                             return other.time_ns <= surveyed.time_ns;
                           })[-1];
  const Pose body_from_mark =
      keyframe.state.world_from_body.Inverse() * *local_from_mark;
  const double odometry_sigma_m =
      1 / OdometryFactor({}, body_from_mark.translation.norm()).weight(0, 0);
  keyframe.priors.push_back(
      {{.translation = surveyed.position},
       body_from_mark,
       PoseWeight(std::hypot(surveyed.sigma_m, odometry_sigma_m),
                  std::numeric_limits<double>::infinity())});
}

void LinkKeyframes(const Rig& rig, const ImuHistory& history,
                   const DraftKeyframe& start, DraftKeyframe& end) {
  end.odometry_link = OdometryFactor(
      start.state.world_from_body.Inverse() * end.state.world_from_body,
      end.path_m - start.path_m);
  if (ToSeconds(end.time_ns - start.time_ns) > kLongestImuLinkS) return;
  const auto sum = Preintegrate(history, start.time_ns, end.time_ns,
                                start.state.motion.tail<6>(), rig.imu_noise);
  if (!sum || !AgreesWithOdometry(*sum, start.state, end.state)) return;
  end.imu_link = sum;
  end.odometry_link->weight /= kRepeatedOdometryScale;
}

}  // namespace

std::vector<DraftKeyframe> LinkRun(OdometryRun run, const Rig& rig,
                                   std::span<const ImuSample> samples,
                                   std::span<const SurveyedPosition> survey) {
  for (const SurveyedPosition& surveyed : survey)
    MarkSurveyedPosition(surveyed, run);
  const double correction_s =
      run.clock_offset_s - ToSeconds(rig.time_offset_ns);
  if (std::abs(correction_s) > kClockOffsetSigmaS) {
    for (DraftKeyframe& keyframe : run.keyframes) {
      keyframe.time_ns += ToNanoseconds(correction_s);
    }
  }
  for (DraftKeyframe& keyframe : run.keyframes) {
    keyframe.turn_rate = GyroAround(samples, keyframe.time_ns);
    if (keyframe.turn_rate)
      *keyframe.turn_rate -= keyframe.state.motion.segment<3>(3);
  }
  ImuHistory history;
  auto next =
      std::ranges::lower_bound(samples, run.keyframes[0].time_ns - kNoiseLeadNs,
                               {}, &ImuSample::time_ns);
  for (size_t i = 1; i < run.keyframes.size(); ++i) {
    DraftKeyframe& end = run.keyframes[i];
    while (next != samples.end() && next->time_ns < end.time_ns + kNoiseLeadNs)
      history.Add(*next++);
    LinkKeyframes(rig, history, run.keyframes[i - 1], end);
    history.DropBefore(end.time_ns - kNoiseLeadNs);
  }
  return std::move(run.keyframes);
}

RelativePoseFactor OdometryFactor(const Pose& first_from_second,
                                  double path_m) {
  return {first_from_second,
          PoseWeight(0.01 + 0.02 * path_m,
                     (0.1 + 0.05 * std::sqrt(path_m)) * kRadiansPerDegree)};
}

}  // namespace pilotage
