#include "localizer/internal/relocalizer.h"

#include <algorithm>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct RelocalizerTuning {
  double run_lasts_s = 15;       // A fix can confirm one that is this old,
  double candidate_lasts_s = 1;  // and guides the search for so long.
  // Odometry between two fixes, soon after a start, is trusted to this share.
  double odometry_slack = 0.15;
  // While tracking is unbroken, fixes that the filter refuses are drift if they
  // are near, and a look-alike place if they are far. Only when far ones go on
  // this long, with no match that agrees, is the filter given up.
  int fixes_to_mend_drift = 3;
  double near_sigmas = 10;
  double look_alike_s = 20;
  int min_landmarks = 5;  // Fewer may be chance.
};
constexpr RelocalizerTuning kReloc;

}  // namespace

void Relocalizer::Extend(const Reply& reply, const Pose& local_from_cam) {
  const Fix& fix = *reply.fix;
  bool agrees = false;
  if (run_ && ToSeconds(reply.time_ns - run_->last_ns) < kReloc.run_lasts_s) {
    const Pose step = run_->local_from_cam.Inverse() * local_from_cam;
    const Vector6d error =
        PoseDifference(fix.map_from_cam, run_->last.map_from_cam * step);
    agrees =
        error.head<3>().norm() <
            fix.tolerance_m + run_->last.tolerance_m +
                kReloc.odometry_slack * step.translation.norm() &&
        error.tail<3>().norm() < fix.tolerance_rad + run_->last.tolerance_rad;
  }
  if (!agrees) {
    run_ = Run{.first_ns = reply.time_ns};
    rejected_ = std::min(rejected_, 1);
  }
  run_ = {fix,           local_from_cam,  run_->first_ns,
          reply.time_ns, run_->count + 1, reply.frame};
}

// Whether the last fix could be this place, and not another.
bool Relocalizer::IsNear(const Filter& filter) const {
  const Placement placement = filter.PlacementAt(filter.imu());
  const Vector6d error =
      PoseDifference(run_->last.map_from_cam,
                     placement.map_from_local.pose * run_->local_from_cam);
  const Vector6d variances = placement.map_from_imu.covariance.diagonal();
  return error.head<3>().norm() <
             run_->last.tolerance_m +
                 kReloc.near_sigmas * std::sqrt(variances.head<3>().sum()) &&
         error.tail<3>().norm() <
             run_->last.tolerance_rad +
                 kReloc.near_sigmas * std::sqrt(variances.tail<3>().sum());
}

bool Relocalizer::Overrules(const Filter& filter) const {
  if (!filter.placed()) return run_->count >= 2;
  if (run_->count < kReloc.fixes_to_mend_drift ||
      rejected_ < kReloc.fixes_to_mend_drift - 1 ||
      last_match_ns_ > run_->first_ns) {
    return false;
  }
  return IsNear(filter) ||
         ToSeconds(run_->last_ns - run_->first_ns) > kReloc.look_alike_s;
}

UpdateReport Relocalizer::Update(Filter& filter, std::span<const Reply> replies,
                                 int64_t time_ns, bool follow, bool use_all) {
  bool offered_fix = false;
  bool just_placed = false;
  bool elsewhere = false;
  for (const Reply& reply : replies) {
    if (reply.frame < break_frame_) continue;
    const std::optional<Pose> local_from_cam = filter.LocalFromCam(reply.frame);
    if (reply.fix && local_from_cam) {
      Extend(reply, *local_from_cam);
      offered_fix = filter.placed();
      elsewhere = offered_fix && !IsNear(filter);
      if (!just_placed && Overrules(filter)) {
        filter.Place(reply.frame, reply.fix->map_from_cam);
        just_placed = true;
        placed_ns_ = time_ns;
        if (unused_) filter.Offer(unused_->frame, unused_->answer, follow);
      }
      unused_ = filter.placed() ? std::nullopt : std::optional(reply);
    }
    filter.Offer(reply.frame, reply.answer, follow);
  }
  UpdateReport report = filter.Update(use_all);
  // Another place's landmarks say nothing against the filter's covariance.
  if (elsewhere) report.landmarks_rejected = 0;
  // The update has moved the window, perhaps by metres.
  if (run_)
    run_->local_from_cam =
        filter.LocalFromCam(run_->frame).value_or(run_->local_from_cam);
  if (report.new_landmarks_used >= kReloc.min_landmarks) {
    run_.reset();
    rejected_ = 0;
    unbroken_ = true;
    last_answer_ns_ = last_match_ns_ = time_ns;
  } else if (just_placed) {
    filter.Unplace(/*for_good=*/false);
  } else if (offered_fix &&
             report.new_landmarks_offered >= kReloc.min_landmarks) {
    ++rejected_;
  } else if (report.landmarks_used > 0 &&
             report.followed_landmarks >= kReloc.min_landmarks) {
    last_match_ns_ = time_ns;
  }
  return report;
}

std::optional<UncertainPose> Relocalizer::Candidate(const Pose& local_from_cam,
                                                    int64_t time_ns) const {
  if (!run_ || ToSeconds(time_ns - run_->last_ns) > kReloc.candidate_lasts_s)
    return {};
  const Fix& fix = run_->last;
  return UncertainPose{
      fix.map_from_cam * run_->local_from_cam.Inverse() * local_from_cam,
      PoseCovariance(fix.tolerance_m / 2, fix.tolerance_rad / 2)};
}

}  // namespace pilotage
