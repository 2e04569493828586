#include "evaluation/study/internal/trial_run.h"

#include <malloc.h>

#include <deque>
#include <utility>

#include "evaluation/study/filter_errors.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

double SecondsSpent(const Localizer& localizer) {
  return localizer.stage_times().filter_s + localizer.stage_times().matching_s;
}

int64_t HeapBytesInUse() {
  const struct mallinfo2 heap = mallinfo2();
  return static_cast<int64_t>(heap.uordblks + heap.hblkhd);
}

// Pairs estimates, which come in order but late, with their truths.
class Scorer {
 public:
  Scorer(const Trial& trial, TrialRun* run) : trial_(trial), run_(run) {
    if (trial.starts_from_truth) local_from_path_ = Pose();
  }

  void Expect(const Pose& path_from_imu) { truths_.push_back(path_from_imu); }

  void Score(std::vector<Estimate> estimates) {
    for (Estimate& estimate : estimates) {
      if (estimate.status == TrackingStatus::kLost) ++run_->lost_frames;
      localized_ = estimate.status == TrackingStatus::kLocalized;
      // A given start has neither an error nor a covariance to score.
      const bool given = trial_.starts_from_truth && frame_ == 0;
      if (estimate.motion && !given) Score(estimate, truths_.front());
      truths_.pop_front();
      ++frame_;
    }
  }

  void Finish() {
    run_->relative[kLocalPose] = RelativeErrors(local_pairs_);
    run_->relative[kMapPose] = RelativeErrors(map_pairs_);
  }

 private:
  void Score(Estimate& estimate, const Pose& path_from_imu) {
    const FilterKind kind = trial_.options.filter.kind;
    const Motion& motion = *estimate.motion;
    if (!local_from_path_) {
      // A localizer that starts by itself puts its origin and yaw where it is.
      const PosePair first{path_from_imu, motion.local_from_imu.pose};
      local_from_path_ = FitAlignment({&first, 1}, Alignment::kYaw);
    }
    const Pose local_from_imu = *local_from_path_ * path_from_imu;
    Record(kLocalPose, LocalPoseError(kind, motion, local_from_imu),
           motion.local_from_imu.covariance);
    local_pairs_.push_back({motion.local_from_imu.pose, local_from_imu});
    if (!estimate.placement) return;

    Placement& placement = *estimate.placement;
    placement.map_from_imu.pose.translation -= trial_.map_origin;
    placement.map_from_local.pose.translation -= trial_.map_origin;
    const Pose map_from_imu = trial_.map_from_local * path_from_imu;
    Record(kMapPose, MapPoseError(placement, map_from_imu),
           placement.map_from_imu.covariance);
    map_pairs_.push_back({placement.map_from_imu.pose, map_from_imu});
    const QuantityError relative = RelativeTransformError(
        kind, motion, placement, local_from_imu,
        trial_.map_from_local * local_from_path_->Inverse());
    Record(kRelativeTransform, relative, relative.own_covariance);
  }

  void Record(Quantity quantity, const QuantityError& error,
              const Matrix6d& covariance) {
    run_->scores[quantity].push_back(
        {frame_, error.plain.head<3>(),
         covariance.diagonal().head<3>().cwiseSqrt().cast<float>(),
         error.plain.tail<3>().norm(), NeesOf(error.own, error.own_covariance),
         localized_});
  }

  const Trial& trial_;
  TrialRun* run_;
  std::deque<Pose> truths_;
  int64_t frame_ = 0;
  bool localized_ = false;
  std::optional<Pose> local_from_path_;
  std::vector<PosePair> local_pairs_;
  std::vector<PosePair> map_pairs_;
};

}  // namespace

absl::StatusOr<TrialRun> RunTrial(Trial trial, FilterKind kind,
                                  const std::function<void()>& on_frame) {
  trial.options.filter.kind = kind;
  PILOTAGE_ASSIGN_OR_RETURN(
      auto localizer, Localizer::Create(trial.rig, trial.options, trial.map));
  TrialRun run;
  Scorer scorer(trial, &run);
  for (int64_t frame = 0; frame < trial.frames; ++frame) {
    SimulatedStep step = trial.next();
    run.times_s.push_back(step.time_s);
    scorer.Expect(step.truth.pose());
    if (frame == 0 && trial.starts_from_truth) {
      localizer->StartFrom(step.time_ns, step.truth);
    }
    const double before_s = SecondsSpent(*localizer);
    for (const ImuSample& sample : step.imu) localizer->AddImu(sample);
    PILOTAGE_RETURN_IF_ERROR(localizer->AddFrame(std::move(step.frame)));
    const double spent_s = SecondsSpent(*localizer) - before_s;
    const int64_t tenth = 10 * frame / trial.frames;
    run.cpu_s += spent_s;
    if (tenth == 1) run.early_cpu_s += spent_s;
    if (tenth == 9) run.late_cpu_s += spent_s;
    scorer.Score(localizer->TakeEstimates());
    on_frame();
  }
  localizer->Flush();
  scorer.Score(localizer->TakeEstimates());
  scorer.Finish();
  const int64_t with_session = HeapBytesInUse();
  localizer.reset();
  run.session_bytes = with_session - HeapBytesInUse();
  return run;
}

}  // namespace pilotage
