#include "mapping/internal/posed_keyframes.h"

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "absl/strings/str_cat.h"
#include "mapping/internal/given_motion.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/stamp_spans.h"
#include "sensors/pose_series.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Frames this far apart were chosen as keyframes by whoever recorded them.
constexpr double kSparseIntervalS = 0.4;

// A pose file's times are often rounded, or lack the camera's clock offset.
constexpr int64_t kSameInstantNs = 5'000'000;

class PosedFrameTaker {
 public:
  PosedFrameTaker(const Recording& recording, const BuildOptions& options,
                  std::optional<Eigen::Vector3d>& origin_in_map)
      : recording_(recording),
        options_(options),
        origin_in_map_(origin_in_map) {}

  void Take(ImuSample sample, int64_t steady_ns) {
    if (!recording_.has_imu() || !sample.gyro.allFinite()) return;
    sample.time_ns = steady_ns;
    samples_.push_back(recording_.rig().imu_intrinsics.Correct(sample));
  }

  // Poses go by the stamps, whatever the clock did.
  void Take(RecordedFrame recorded, int64_t steady_ns) {
    const Rig& rig = recording_.rig();
    const int64_t time_ns = recorded.time_ns + rig.time_offset_ns;
    spans_.Add(time_ns, steady_ns + rig.time_offset_ns);
    if (frames_++ == 0) first_ns_ = time_ns;
    last_ns_ = time_ns;
    const std::optional<Pose> map_from_imu = PoseAtTime(
        options_.poses, time_ns, kSameInstantNs + std::abs(rig.time_offset_ns));
    if (!map_from_imu) return;
    const bool sparse =
        posed_frames_++ == 0 ||
        ToSeconds(steady_ns - last_posed_ns_) >= kSparseIntervalS;
    last_posed_ns_ = steady_ns;
    if (!sparse && !IsNewView(*map_from_imu * rig.cameras[0].imu_from_cam)) {
      return;
    }
    std::string image_name = ImageNameOf(recorded);
    const Frame frame = recording_.Decode(std::move(recorded));
    if (frame.images.empty() || frame.images[0].empty()) return;
    DraftKeyframe keyframe = DescribeKeyframe(rig, frame.images);
    keyframe.time_ns = steady_ns + rig.time_offset_ns;
    keyframe.stamp_shift_ns = time_ns - keyframe.time_ns;
    keyframe.state.rig = 0;
    keyframe.image_name = std::move(image_name);
    PlaceAtGivenPose(*map_from_imu, options_.pose_accuracy, keyframes_,
                     origin_in_map_, keyframe);
    keyframes_.push_back(std::move(keyframe));
  }

  absl::StatusOr<RecordedKeyframes> Finish(const std::string& path,
                                           std::vector<Warning> warnings) && {
    RecordedKeyframes taken{
        std::move(keyframes_), std::move(warnings), {recording_.calibration()}};
    DropAmbiguous(path, taken);
    AssignGivenMotion(options_.poses, samples_, taken.keyframes);
    if (posed_frames_ == frames_) return taken;
    const std::string spans =
        absl::StrCat("its frames run from ", FormatSeconds(first_ns_), " to ",
                     FormatSeconds(last_ns_), " s, and the poses from ",
                     FormatSeconds(options_.poses.front().time_ns), " to ",
                     FormatSeconds(options_.poses.back().time_ns), " s");
    if (posed_frames_ == 0) {
      return absl::InvalidArgumentError(
          absl::StrCat("no frame of ", path, " has a pose: ", spans,
                       "; give poses on the recording's clock"));
    }
    taken.warnings.push_back(
        {"frames_without_pose",
         absl::StrCat(frames_ - posed_frames_, " of the ", frames_,
                      " frames of ", path,
                      " have no pose and were left out: ", spans)});
    return taken;
  }

 private:
  // No pose file can tell apart two instants with one stamp.
  void DropAmbiguous(const std::string& path, RecordedKeyframes& taken) const {
    const size_t dropped =
        std::erase_if(taken.keyframes, [&](const DraftKeyframe& keyframe) {
          return !spans_.SteadyTimeOf(keyframe.stamp_ns());
        });
    if (dropped == 0) return;
    taken.warnings.push_back(
        {"stamps_ambiguous",
         absl::StrCat("the clock of ", path, " was set back, so ", dropped,
                      " keyframes have stamps that it passed twice, and were "
                      "left out; restamp the recording and its poses")});
  }

  bool IsNewView(Pose world_from_cam) const {
    if (keyframes_.empty()) return true;
    world_from_cam.translation -= *origin_in_map_;
    return std::none_of(keyframes_.rbegin(), keyframes_.rend(),
                        [&](const DraftKeyframe& other) {
                          return StepsBetween(other.WorldFromCam(),
                                              world_from_cam, other.step_m) < 1;
                        });
  }

  const Recording& recording_;
  const BuildOptions& options_;
  std::optional<Eigen::Vector3d>& origin_in_map_;
  std::vector<DraftKeyframe> keyframes_;
  std::vector<ImuSample> samples_;
  StampSpans spans_;
  int64_t frames_ = 0, posed_frames_ = 0;
  int64_t first_ns_ = 0, last_ns_ = 0, last_posed_ns_ = 0;
};

}  // namespace

void PlaceAtGivenPose(const Pose& map_from_body, const PoseAccuracy& accuracy,
                      DraftKeyframes earlier,
                      std::optional<Eigen::Vector3d>& origin_in_map,
                      DraftKeyframe& keyframe) {
  if (!origin_in_map) origin_in_map = map_from_body.translation;
  keyframe.state.world_from_body = {map_from_body.rotation,
                                    map_from_body.translation - *origin_in_map};
  keyframe.priors = {
      {.world_from_mark = keyframe.state.world_from_body,
       .weight = PoseWeight(accuracy.sigma_m, accuracy.sigma_rad)}};
  keyframe.step_m =
      earlier.empty() ? kFirstStepM : MeasureStep(earlier.back(), keyframe);
}

absl::StatusOr<RecordedKeyframes> ReadPosedKeyframes(
    const std::string& path, const BuildOptions& options,
    std::optional<Eigen::Vector3d>& origin_in_map) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::unique_ptr<Recording> recording,
                            OpenForMapping(path, options));
  PosedFrameTaker taker(*recording, options, origin_in_map);
  PILOTAGE_ASSIGN_OR_RETURN(
      std::vector<Warning> warnings,
      ReadForMapping(
          *recording, options, [&](Measurement measurement, int64_t steady_ns) {
            std::visit(
                [&](auto& one) { taker.Take(std::move(one), steady_ns); },
                measurement);
            return absl::OkStatus();
          }));
  if (!recording->calibration().has_extrinsics) {
    warnings.insert(
        warnings.begin(),
        {"no_extrinsics",
         absl::StrCat(
             path,
             " has no camera-IMU transform, so the poses were taken as "
             "the camera's; if they are the IMU's, give --calib")});
  }
  return std::move(taker).Finish(path, std::move(warnings));
}

}  // namespace pilotage
