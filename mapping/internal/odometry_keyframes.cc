#include "mapping/internal/odometry_keyframes.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <set>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"
#include "localizer/localizer.h"
#include "mapping/internal/keyframe_selection.h"
#include "sensors/pose_series.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// A slow robot gets a keyframe this often, so that the IMU can link them.
constexpr double kSlowKeyframeIntervalS = 1;
constexpr double kSlowKeyframeSteps = 0.25;

// Over a longer time, odometry knows the motion better than the IMU alone.
constexpr double kLongestImuLinkS = 4;

// Odometry's estimate of the clock offset is good to about this.
constexpr double kLeastClockCorrectionS = 0.0015;

// Fewer keyframes than this do not show the scale.
constexpr int kLeastRunKeyframes = 4;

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

class OdometryFrameTaker {
 public:
  OdometryFrameTaker(const Rig& rig, std::span<const SurveyedPosition> survey,
                     const Eigen::Vector3d& origin_in_map)
      : rig_(rig), survey_(survey), origin_in_map_(origin_in_map) {}

  void AddImu(const ImuSample& sample) {
    if (sample.gyro.allFinite() && sample.accel.allFinite() &&
        (imu_.empty() || sample.time_ns > imu_.back().time_ns)) {
      imu_.push_back(sample);
    }
  }

  // Each frame is answered by one estimate, in order.
  void AddFrame(Frame frame, std::string image_name) {
    waiting_.emplace_back(std::move(frame), std::move(image_name));
  }

  void AddEstimate(const Estimate& estimate) {
    const auto [frame, image_name] = std::move(waiting_.front());
    waiting_.pop_front();
    for (const Warning& warning : estimate.warnings) {
      if (warned_.insert(warning.code).second)
        taken_.warnings.push_back(warning);
    }
    if (!estimate.motion) {
      last_reason_ = estimate.reason;
      EndRun();
      return;
    }
    if (!path_.empty() && estimate.time_ns <= path_.back().time_ns) return;
    const Pose& local_from_imu = estimate.motion->local_from_imu.pose;
    path_.push_back({estimate.time_ns, local_from_imu});
    clock_offset_s_ = estimate.motion->time_offset_s;
    if (!frame.images.empty() && !frame.images[0].empty() &&
        WantsKeyframe(estimate.time_ns, local_from_imu)) {
      AddKeyframe(frame, estimate);
      run_.back().image_name = image_name;
    }
  }

  void EndRun() {
    if (std::ssize(run_) >= kLeastRunKeyframes) {
      MarkSurveyedPositions();
      LinkRun();
      const int run =
          taken_.keyframes.empty() ? 0 : taken_.keyframes.back().run + 1;
      for (DraftKeyframe& keyframe : run_) {
        keyframe.run = run;
        taken_.keyframes.push_back(std::move(keyframe));
      }
    } else if (!run_.empty()) {
      last_reason_ = "the robot hardly moved";
    }
    run_.clear();
    path_.clear();
  }

  absl::StatusOr<RecordedKeyframes> Finish(
      const std::string& path, const std::vector<Warning>& warnings) && {
    EndRun();
    if (taken_.keyframes.empty()) {
      return absl::FailedPreconditionError(
          absl::StrCat("odometry found no keyframes in ", path, ": ",
                       last_reason_, "; see `pilotage check ", path, "`"));
    }
    taken_.warnings.insert(taken_.warnings.end(), warnings.begin(),
                           warnings.end());
    return std::move(taken_);
  }

 private:
  bool WantsKeyframe(int64_t time_ns, const Pose& local_from_imu) const {
    if (run_.empty()) return true;
    const DraftKeyframe& last = run_.back();
    const bool slow =
        ToSeconds(time_ns - last.time_ns) >= kSlowKeyframeIntervalS;
    return StepsBetween(last.WorldFromCam(),
                        local_from_imu * last.camera.imu_from_cam,
                        last.step_m) >= (slow ? kSlowKeyframeSteps : 1);
  }

  void AddKeyframe(const Frame& frame, const Estimate& estimate) {
    const Motion& motion = *estimate.motion;
    DraftKeyframe keyframe = DescribeKeyframe(rig_, frame.images);
    keyframe.time_ns = estimate.time_ns;
    keyframe.state.world_from_body = motion.local_from_imu.pose;
    keyframe.state.motion << motion.velocity_in_local, motion.gyro_bias,
        motion.accel_bias;
    keyframe.step_m = kFirstStepM;
    if (!run_.empty()) {
      const DraftKeyframe& last = run_.back();
      keyframe.step_m = MeasureStep(last, keyframe);
      keyframe.path_m =
          last.path_m + (keyframe.state.world_from_body.translation -
                         last.state.world_from_body.translation)
                            .norm();
    }
    run_.push_back(std::move(keyframe));
  }

  // Each position is tied by odometry to the keyframe before it.
  void MarkSurveyedPositions() {
    for (const SurveyedPosition& surveyed : survey_) {
      const std::optional<Pose> local_from_mark =
          PoseAtTime(path_, surveyed.time_ns, ToNanoseconds(0.05));
      if (!local_from_mark) continue;
      DraftKeyframe& keyframe = std::partition_point(
          run_.begin() + 1, run_.end(), [&](const DraftKeyframe& other) {
            return other.time_ns <= surveyed.time_ns;
          })[-1];
      const Pose body_from_mark =
          keyframe.state.world_from_body.Inverse() * *local_from_mark;
      const double odometry_sigma_m =
          1 /
          OdometryFactor({}, body_from_mark.translation.norm()).weight(0, 0);
      keyframe.priors.push_back(
          {{.translation = surveyed.position - origin_in_map_},
           body_from_mark,
           PoseWeight(std::hypot(surveyed.sigma_m, odometry_sigma_m),
                      std::numeric_limits<double>::infinity())});
    }
  }

  void LinkRun() {
    const double correction_s =
        clock_offset_s_ - ToSeconds(rig_.time_offset_ns);
    if (std::abs(correction_s) > kLeastClockCorrectionS) {
      for (DraftKeyframe& keyframe : run_) {
        keyframe.time_ns += ToNanoseconds(correction_s);
      }
    }
    for (size_t i = 1; i < run_.size(); ++i) Link(run_[i - 1], run_[i]);
  }

  void Link(const DraftKeyframe& start, DraftKeyframe& end) const {
    end.odometry_link = OdometryFactor(
        start.state.world_from_body.Inverse() * end.state.world_from_body,
        end.path_m - start.path_m);
    if (ToSeconds(end.time_ns - start.time_ns) > kLongestImuLinkS) return;
    const auto sum = Preintegrate(
        imu_, start.time_ns, end.time_ns, start.state.motion.tail<6>(),
        NoiseUnderVibration(imu_, start.time_ns, end.time_ns, rig_.imu_noise));
    if (!sum || !AgreesWithOdometry(*sum, start.state, end.state)) return;
    end.imu_link = sum;
    end.odometry_link->weight /= kRepeatedOdometryScale;
  }

  const Rig& rig_;
  std::span<const SurveyedPosition> survey_;
  Eigen::Vector3d origin_in_map_;
  RecordedKeyframes taken_;
  std::vector<ImuSample> imu_;
  std::deque<std::pair<Frame, std::string>> waiting_;
  std::vector<DraftKeyframe> run_;
  std::vector<StampedPose> path_;
  double clock_offset_s_ = 0;
  std::set<std::string> warned_;
  std::string last_reason_ = "it has no frames";
};

}  // namespace

RelativePoseFactor OdometryFactor(const Pose& first_from_second,
                                  double path_m) {
  return {first_from_second,
          PoseWeight(0.01 + 0.02 * path_m,
                     (0.1 + 0.05 * std::sqrt(path_m)) * kRadiansPerDegree)};
}

absl::StatusOr<RecordedKeyframes> ReadOdometryKeyframes(
    const std::string& path, const BuildOptions& options,
    const Eigen::Vector3d& origin_in_map) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::unique_ptr<Recording> recording,
                            OpenForMapping(path, options));
  PILOTAGE_ASSIGN_OR_RETURN(const std::unique_ptr<Localizer> odometry,
                            Localizer::Create(recording->rig(), {}, nullptr));
  OdometryFrameTaker taker(recording->rig(), options.survey, origin_in_map);
  const auto take_estimates = [&] {
    for (const Estimate& estimate : odometry->TakeEstimates()) {
      taker.AddEstimate(estimate);
    }
  };
  PILOTAGE_ASSIGN_OR_RETURN(
      const std::vector<Warning> warnings,
      ReadForMapping(*recording, options, [&](Measurement measurement) {
        if (const auto* sample = std::get_if<ImuSample>(&measurement)) {
          odometry->AddImu(*sample);
          taker.AddImu(*sample);
        } else {
          auto& recorded = std::get<RecordedFrame>(measurement);
          std::string image_name = ImageNameOf(recorded);
          Frame frame = recording->Decode(std::move(recorded));
          PILOTAGE_RETURN_IF_ERROR(odometry->AddFrame(frame));
          taker.AddFrame(std::move(frame), std::move(image_name));
        }
        take_estimates();
        return absl::OkStatus();
      }));
  odometry->Flush();
  take_estimates();
  return std::move(taker).Finish(path, warnings);
}

}  // namespace pilotage
