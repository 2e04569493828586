#include "localizer/internal/standstill.h"

#include <cmath>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct StandstillTuning {
  // A ride may have ended once the speed has changed by less than this over so
  // many frames of the window.
  double settled_speed = 0.02;
  size_t settled_frames = 5;
  // The IMU alone can vouch for standing if its speed is this sure, and it has
  // turned by less than half a pixel since the last frame. It cannot feel a
  // very gentle start, so it is not trusted for long.
  double sure_speed = 0.005;
  double still_turn_rad = 0.001;
  double longest_passing_s = 10;
  double parked_speed_sigma = 0.001;
  // A brisk start in a far scene takes less than this to show in the images.
  double warn_after_s = 1;
};
constexpr StandstillTuning kStandstill;

}  // namespace

Standstill::Mode Standstill::Next(
    Filter& filter, const Stillness& view,
    const std::optional<Stillness::Verdict>& still) const {
  const ImuState& now = states_.back();
  if (still && mode_ == kCarried) {
    const bool settled = states_.size() > kStandstill.settled_frames &&
                         (now.velocity - states_.front().velocity).norm() <
                             kStandstill.settled_speed;
    return settled && filter.ZeroVelocityUpdate(still->speed_sigma, false)
               ? kParked
               : kCarried;
  }
  if (still) {
    if (filter.ZeroVelocityUpdate(still->speed_sigma, parked()))
      return still->parked ? kParked : kFree;
    return mode_ == kParked && still->parked ? kCarried : kFree;
  }
  const bool may_be_passed = mode_ == kPassed
                                 ? ToSeconds(filter.time_ns() - since_ns_) <
                                       kStandstill.longest_passing_s
                                 : mode_ == kParked && !view.was_slow();
  if (!may_be_passed || states_.size() < 2) return kFree;
  const bool is_quiet =
      std::sqrt(filter.MotionAt(now).velocity_covariance.trace()) <
          kStandstill.sure_speed &&
      now.rotation.angularDistance(states_[states_.size() - 2].rotation) <
          kStandstill.still_turn_rad;
  return is_quiet && filter.ZeroVelocityUpdate(kStandstill.parked_speed_sigma,
                                               false)
             ? kPassed
             : kFree;
}

bool Standstill::Update(Filter& filter, const Stillness& view,
                        const std::optional<Stillness::Verdict>& still,
                        FaultLog& faults) {
  states_.push_back(filter.imu());
  if (states_.size() > kStandstill.settled_frames + 1) states_.pop_front();
  const bool was_parked = parked();
  if (const Mode next = Next(filter, view, still); next != mode_) {
    mode_ = next;
    since_ns_ = filter.time_ns();
    warned_ = false;
    if (mode_ == kCarried) states_.erase(states_.begin(), states_.end() - 1);
  }
  if (was_parked && !parked()) filter.EndZeroVelocity();
  if (mode_ == kCarried &&
      ToSeconds(filter.time_ns() - since_ns_) > kStandstill.warn_after_s &&
      !std::exchange(warned_, true)) {
    faults.Note("camera_imu_disagree",
                "the IMU feels motion while the view stands still, as in a "
                "lift; going by the IMU alone. If the robot was not carried, "
                "check the camera's driver");
  }
  return mode_ == kFree || mode_ == kParked;
}

}  // namespace pilotage
