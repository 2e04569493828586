#include "mapping/internal/given_motion.h"

#include <optional>

#include "mapping/internal/recordings.h"
#include "sensors/pose_series.h"

namespace pilotage {
namespace {

// Long enough to calm the poses' noise, and short against a robot's motion.
constexpr int64_t kRateReachNs = 100'000'000;

std::optional<Vector6d> RateOfPoses(std::span<const StampedPose> poses,
                                    int64_t time_ns) {
  const std::optional<Pose> before =
      PoseAtTime(poses, time_ns - kRateReachNs, 0);
  const std::optional<Pose> after =
      PoseAtTime(poses, time_ns + kRateReachNs, 0);
  if (!before || !after) return {};
  return PoseDifference(*after, *before) / ToSeconds(2 * kRateReachNs);
}

}  // namespace

// The turn rate is the gyroscope's, which is far less noisy than the poses'.
// They only give its bias.
void AssignGivenMotion(std::span<const StampedPose> poses,
                       std::span<const ImuSample> samples,
                       std::span<DraftKeyframe> keyframes) {
  Eigen::Vector3d bias_sum = Eigen::Vector3d::Zero();
  int count = 0;
  for (DraftKeyframe& keyframe : keyframes) {
    const std::optional<Vector6d> rate =
        RateOfPoses(poses, keyframe.stamp_ns());
    if (!rate) continue;
    keyframe.state.motion.head<3>() = rate->head<3>();
    keyframe.turn_rate = GyroAround(samples, keyframe.time_ns);
    if (!keyframe.turn_rate) continue;
    bias_sum +=
        *keyframe.turn_rate -
        keyframe.state.world_from_body.rotation.conjugate() * rate->tail<3>();
    ++count;
  }
  for (DraftKeyframe& keyframe : keyframes) {
    if (keyframe.turn_rate) *keyframe.turn_rate -= bias_sum / count;
  }
}

}  // namespace pilotage
