#include "localizer/internal/placer.h"

#include <algorithm>

#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr double kRunLastsS = 15;
constexpr double kCandidateLastsS = 1;

// Odometry between two fixes, soon after a start, is trusted to this fraction.
constexpr double kOdometrySlack = 0.15;

// While tracking is unbroken, fixes that the filter refuses are drift if they
// are near, and a look-alike place if they are far. Only when far ones go on
// this long, with no match that agrees, is the filter given up.
constexpr int kFixesToMendDrift = 3;
constexpr double kLookAlikeS = 20;

// Fewer landmarks than this may be chance.
constexpr int kMinLandmarksToCount = 5;

}  // namespace

void Placer::Extend(const Reply& reply, const Pose& local_from_cam) {
  const Fix& fix = *reply.fix;
  bool agrees = false;
  if (run_ && ToSeconds(reply.time_ns - run_->last_ns) < kRunLastsS) {
    const Pose step = run_->local_from_cam.Inverse() * local_from_cam;
    const Vector6d error =
        PoseDifference(fix.map_from_cam, run_->last.map_from_cam * step);
    agrees =
        error.head<3>().norm() < fix.tolerance_m + run_->last.tolerance_m +
                                     kOdometrySlack * step.translation.norm() &&
        error.tail<3>().norm() < fix.tolerance_rad + run_->last.tolerance_rad;
  }
  if (!agrees) {
    run_ = Run{.first_ns = reply.time_ns};
    rejected_ = std::min(rejected_, 1);
  }
  run_ = {fix,           local_from_cam,  run_->first_ns,
          reply.time_ns, run_->count + 1, reply.frame};
}

bool Placer::Overrules(const Filter& filter) const {
  if (!filter.placed()) return run_->count >= 2;
  if (run_->count < kFixesToMendDrift || rejected_ < kFixesToMendDrift - 1 ||
      last_match_ns_ > run_->first_ns) {
    return false;
  }
  const Placement placement = filter.PlacementAt(filter.imu());
  const Vector6d error =
      PoseDifference(run_->last.map_from_cam,
                     placement.map_from_local.pose * run_->local_from_cam);
  const Vector6d variances = placement.map_from_imu.covariance.diagonal();
  const bool near =
      error.head<3>().norm() <
          run_->last.tolerance_m + 10 * std::sqrt(variances.head<3>().sum()) &&
      error.tail<3>().norm() <
          run_->last.tolerance_rad + 10 * std::sqrt(variances.tail<3>().sum());
  return near || ToSeconds(run_->last_ns - run_->first_ns) > kLookAlikeS;
}

void Placer::BeforeUpdate(Filter& filter, std::span<const Reply> replies,
                          bool follow) {
  offered_fix_ = just_placed_ = false;
  for (const Reply& reply : replies) {
    if (reply.frame < break_frame_) continue;
    const std::optional<Pose> local_from_cam = filter.LocalFromCam(reply.frame);
    if (reply.fix && local_from_cam) {
      Extend(reply, *local_from_cam);
      offered_fix_ = filter.placed();
      if (!just_placed_ && Overrules(filter)) {
        filter.Place(reply.frame, reply.fix->map_from_cam);
        just_placed_ = true;
      }
    }
    filter.Offer(reply.frame, reply.answer, follow);
  }
}

void Placer::AfterUpdate(Filter& filter, const UpdateReport& report,
                         int64_t time_ns) {
  // The update has moved the window, perhaps by metres.
  if (run_)
    run_->local_from_cam =
        filter.LocalFromCam(run_->frame).value_or(run_->local_from_cam);
  if (report.new_landmarks_used >= kMinLandmarksToCount) {
    run_.reset();
    rejected_ = 0;
    unbroken_ = true;
    last_answer_ns_ = last_match_ns_ = time_ns;
  } else if (just_placed_) {
    filter.Unplace(/*for_good=*/false);
  } else if (offered_fix_ &&
             report.new_landmarks_offered >= kMinLandmarksToCount) {
    ++rejected_;
  } else if (report.landmarks_used > 0 &&
             report.followed_landmarks >= kMinLandmarksToCount) {
    last_match_ns_ = time_ns;
  }
}

std::optional<UncertainPose> Placer::Candidate(const Pose& local_from_cam,
                                               int64_t time_ns) const {
  if (!run_ || ToSeconds(time_ns - run_->last_ns) > kCandidateLastsS) return {};
  const Fix& fix = run_->last;
  return UncertainPose{
      fix.map_from_cam * run_->local_from_cam.Inverse() * local_from_cam,
      PoseCovariance(fix.tolerance_m / 2, fix.tolerance_rad / 2)};
}

}  // namespace pilotage
