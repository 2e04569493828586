#include "mapping/internal/odometry_keyframes.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "absl/strings/str_cat.h"
#include "localizer/localizer.h"
#include "localizer/settings.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/run_links.h"
#include "mapping/internal/stamp_spans.h"
#include "sensors/status_macros.h"
#include "sensors/timeline.h"

namespace pilotage {
namespace {

// A slow robot gets a keyframe this often, so that the IMU can link them.
constexpr double kSlowKeyframeIntervalS = 1;
constexpr double kSlowKeyframeSteps = 0.25;

// The longest time with neither a sample nor a frame that odometry bridges.
constexpr double kLongestPauseS = 0.5;

// Fewer keyframes than this do not show the scale.
constexpr int kLeastRunKeyframes = 4;

// Runs the filter without a map, and keeps the frames that show a new view. All
// its times are steady.
class KeyframeOdometry {
 public:
  KeyframeOdometry(const Rig& rig, const LocalizerOptions& options)
      : rig_(rig), options_(options) {}

  absl::Status AddImu(const ImuSample& sample) {
    PILOTAGE_RETURN_IF_ERROR(AdvanceTo(sample.time_ns));
    localizer_->AddImu(sample);
    TakeEstimates();
    return absl::OkStatus();
  }

  absl::Status AddFrame(Frame frame, std::string image_name,
                        int64_t stamp_shift_ns) {
    PILOTAGE_RETURN_IF_ERROR(AdvanceTo(frame.time_ns + rig_.time_offset_ns));
    PILOTAGE_RETURN_IF_ERROR(localizer_->AddFrame(frame));
    waiting_.push_back(
        {std::move(frame), std::move(image_name), stamp_shift_ns});
    TakeEstimates();
    return absl::OkStatus();
  }

  // Ends the run, and gives all runs so far.
  std::vector<OdometryRun>& Flush() {
    if (localizer_) {
      localizer_->Flush();
      TakeEstimates();
      localizer_.reset();
    }
    EndRun();
    return runs_;
  }

  const std::vector<Warning>& warnings() const { return warnings_; }
  const std::string& last_reason() const { return last_reason_; }
  double longest_pause_s() const { return longest_pause_s_; }

 private:
  struct WaitingFrame {
    Frame frame;
    std::string image_name;
    int64_t stamp_shift_ns = 0;
  };

  // A pause may be a step of the clock, and then no time has passed. So nothing
  // is integrated across it: a new run begins, which a loop joins to the old.
  absl::Status AdvanceTo(int64_t time_ns) {
    const double pause_s = ToSeconds(time_ns - last_ns_);
    last_ns_ = time_ns;
    if (localizer_ && pause_s > kLongestPauseS) {
      longest_pause_s_ = std::max(longest_pause_s_, pause_s);
      Flush();
    }
    if (localizer_) return absl::OkStatus();
    PILOTAGE_ASSIGN_OR_RETURN(localizer_,
                              Localizer::Create(rig_, options_, nullptr));
    return absl::OkStatus();
  }

  // Each frame is answered by one estimate, in order.
  void TakeEstimates() {
    for (const Estimate& estimate : localizer_->TakeEstimates()) {
      AddEstimate(estimate, waiting_.front());
      waiting_.pop_front();
    }
  }

  void AddEstimate(const Estimate& estimate, const WaitingFrame& answered) {
    for (const Warning& warning : estimate.warnings)
      WarnOnce(warning, warnings_);
    if (!estimate.motion) {
      last_reason_ = estimate.reason;
      EndRun();
      return;
    }
    if (!run_.path.empty() && estimate.time_ns <= run_.path.back().time_ns)
      return;
    const Pose& local_from_imu = estimate.motion->local_from_imu.pose;
    run_.path.push_back({estimate.time_ns, local_from_imu});
    run_.clock_offset_s = estimate.motion->time_offset_s;
    const std::vector<Image>& images = answered.frame.images;
    if (!images.empty() && !images[0].empty() &&
        WantsKeyframe(estimate.time_ns, local_from_imu)) {
      AddKeyframe(answered, estimate);
    }
  }

  void EndRun() {
    if (std::ssize(run_.keyframes) >= kLeastRunKeyframes) {
      runs_.push_back(std::move(run_));
    } else if (!run_.keyframes.empty()) {
      last_reason_ = "the robot hardly moved";
    }
    run_ = {};
  }

  bool WantsKeyframe(int64_t time_ns, const Pose& local_from_imu) const {
    if (run_.keyframes.empty()) return true;
    const DraftKeyframe& last = run_.keyframes.back();
    const bool slow =
        ToSeconds(time_ns - last.time_ns) >= kSlowKeyframeIntervalS;
    return StepsBetween(last.WorldFromCam(),
                        local_from_imu * last.camera.imu_from_cam,
                        last.step_m) >= (slow ? kSlowKeyframeSteps : 1);
  }

  void AddKeyframe(const WaitingFrame& answered, const Estimate& estimate) {
    const Motion& motion = *estimate.motion;
    DraftKeyframe keyframe = DescribeKeyframe(rig_, answered.frame.images);
    keyframe.time_ns = estimate.time_ns;
    keyframe.stamp_shift_ns = answered.stamp_shift_ns;
    keyframe.image_name = answered.image_name;
    keyframe.run = static_cast<int>(runs_.size());
    keyframe.state.rig = 0;
    keyframe.state.world_from_body = motion.local_from_imu.pose;
    keyframe.state.motion << motion.velocity_in_local, motion.gyro_bias,
        motion.accel_bias;
    keyframe.step_m = kFirstStepM;
    if (!run_.keyframes.empty()) {
      const DraftKeyframe& last = run_.keyframes.back();
      keyframe.step_m = MeasureStep(last, keyframe);
      keyframe.path_m =
          last.path_m + (keyframe.state.world_from_body.translation -
                         last.state.world_from_body.translation)
                            .norm();
    }
    run_.keyframes.push_back(std::move(keyframe));
  }

  const Rig& rig_;
  const LocalizerOptions options_;
  std::unique_ptr<Localizer> localizer_;
  int64_t last_ns_ = 0;
  std::deque<WaitingFrame> waiting_;
  OdometryRun run_;
  std::vector<OdometryRun> runs_;
  std::vector<Warning> warnings_;
  double longest_pause_s_ = 0;
  std::string last_reason_ = "it has no frames";
};

// In steady time, and in the world.
std::vector<SurveyedPosition> SteadySurvey(
    std::span<const SurveyedPosition> survey, const StampSpans& spans,
    const Eigen::Vector3d& origin_in_map) {
  std::vector<SurveyedPosition> steady;
  for (const SurveyedPosition& surveyed : survey) {
    if (const auto time_ns =
            spans.SteadyTimeOf(surveyed.time_ns, kSurveyToleranceNs)) {
      steady.push_back(
          {*time_ns, surveyed.position - origin_in_map, surveyed.sigma_m});
    }
  }
  return steady;
}

}  // namespace

absl::StatusOr<RecordedKeyframes> ReadOdometryKeyframes(
    const std::string& path, const BuildOptions& options,
    const Eigen::Vector3d& origin_in_map) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::unique_ptr<Recording> recording,
                            OpenForMapping(path, options));
  const Rig& rig = recording->rig();
  LocalizerOptions localizer_options;
  PILOTAGE_RETURN_IF_ERROR(ApplySettings(options.settings, localizer_options));
  KeyframeOdometry odometry(rig, localizer_options);
  std::vector<ImuSample> samples;
  StampSpans spans;
  const auto take = [&](Measurement measurement, int64_t steady_ns) {
    if (auto* sample = std::get_if<ImuSample>(&measurement)) {
      sample->time_ns = steady_ns;
      if (sample->gyro.allFinite() && sample->accel.allFinite()) {
        samples.push_back(rig.imu_intrinsics.Correct(*sample));
      }
      return odometry.AddImu(*sample);
    }
    auto& recorded = std::get<RecordedFrame>(measurement);
    spans.Add(recorded.time_ns + rig.time_offset_ns,
              steady_ns + rig.time_offset_ns);
    std::string image_name = ImageNameOf(recorded);
    Frame frame = recording->Decode(std::move(recorded));
    const int64_t shift_ns =
        std::exchange(frame.time_ns, steady_ns) - steady_ns;
    return odometry.AddFrame(std::move(frame), std::move(image_name), shift_ns);
  };
  RecordedKeyframes read{.calibrations = {recording->calibration()}};
  PILOTAGE_ASSIGN_OR_RETURN(read.warnings,
                            ReadForMapping(*recording, options, take));
  const std::vector<SurveyedPosition> survey =
      SteadySurvey(options.survey, spans, origin_in_map);
  for (OdometryRun& run : odometry.Flush()) {
    read.calibrations[0].rig.time_offset_ns = ToNanoseconds(run.clock_offset_s);
    for (DraftKeyframe& keyframe :
         LinkRun(std::move(run), rig, samples, survey)) {
      read.keyframes.push_back(std::move(keyframe));
    }
  }
  if (read.keyframes.empty()) {
    return absl::FailedPreconditionError(absl::StrCat(
        "odometry found no keyframes in ", path, ": ", odometry.last_reason(),
        "; see `pilotage check ", path, "`"));
  }
  if (odometry.longest_pause_s() > 0) {
    WarnOnce(ClockStepWarning(odometry.longest_pause_s()), read.warnings);
  }
  for (const Warning& warning : odometry.warnings())
    WarnOnce(warning, read.warnings);
  return read;
}

}  // namespace pilotage
