#include "client/internal/predictor.h"

#include <algorithm>
#include <cmath>

#include "sensors/rig.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// A minute at 1 kHz.
constexpr size_t kMaxPredictorSamples = 60'000;
// The time constant with which a correction enters the odometry pose.
constexpr double kBlendS = 0.5;
constexpr double kCoastingAfterS = 1;
// A stamp that goes back, or this far ahead, is a glitch. So many in a row mean
// that the clock was set.
constexpr double kMaxSampleStepS = 1;
constexpr int kMaxStraySamples = 10;
// A Gaussian error passes these once in a thousand, in a plane and on a line.
constexpr double kHorizontalSigmas = 3.72;
constexpr double kVerticalSigmas = 3.29;

// An upper bound on the sigma along any axis.
double LargestSigma(const Eigen::Matrix3d& covariance) {
  return std::sqrt(covariance.cwiseAbs().rowwise().sum().maxCoeff());
}

// The turn about z and the shift that take `from` nearest to `to`.
Pose LevelAlignment(const Pose& to, const Pose& from) {
  const Eigen::Quaterniond turn = to.rotation * from.rotation.conjugate();
  const Eigen::Quaterniond yaw(Eigen::AngleAxisd(
      2 * std::atan2(turn.z(), turn.w()), Eigen::Vector3d::UnitZ()));
  return {yaw, to.translation - yaw * from.translation};
}

}  // namespace

ImuState Predictor::Step(const ImuState& state, const ImuSample& from,
                         const ImuSample& to) const {
  return Integrate(state, intrinsics_.Correct(from), intrinsics_.Correct(to));
}

void Predictor::AddImu(const ImuSample& sample) {
  if (!IsValidStamp(sample.time_ns) || !sample.gyro.allFinite() ||
      !sample.accel.allFinite()) {
    return;
  }
  const double dt = samples_.empty()
                        ? 0
                        : ToSeconds(sample.time_ns - samples_.back().time_ns);
  if (!samples_.empty() && (dt <= 0 || dt > kMaxSampleStepS)) {
    if (++stray_samples_ < kMaxStraySamples) return;
    samples_.clear();
  }
  stray_samples_ = 0;
  if (motion_ && !samples_.empty()) {
    now_ = Step(now_, samples_.back(), sample);
    held_back_ *= std::exp(-dt / kBlendS);
  }
  samples_.push_back(sample);
  if (samples_.size() > kMaxPredictorSamples) samples_.pop_front();
}

ImuState Predictor::CarryTo(int64_t time_ns) const {
  const Pose& local_from_imu = motion_->local_from_imu.pose;
  ImuState state{local_from_imu.rotation, local_from_imu.translation,
                 motion_->velocity_in_local, motion_->gyro_bias,
                 motion_->accel_bias};
  for (size_t i = 1; i < samples_.size(); ++i) {
    const ImuSample& from = samples_[i - 1];
    const ImuSample& to = samples_[i];
    const int64_t begin_ns = std::max(from.time_ns, anchor_ns_);
    const int64_t end_ns = std::min(to.time_ns, time_ns);
    if (begin_ns >= time_ns) break;
    if (begin_ns >= end_ns) continue;
    state = Step(state, Interpolate(from, to, begin_ns),
                 Interpolate(from, to, end_ns));
  }
  return state;
}

Pose Predictor::OdomFromLocal() const {
  return motion_->odom_from_imu * motion_->local_from_imu.pose.Inverse();
}

void Predictor::AddEstimate(Estimate& estimate) {
  status_ = estimate.status;
  placement_ = estimate.motion ? estimate.placement : std::nullopt;
  protection_ = estimate.protection;
  if (estimate.calibration) intrinsics_ = estimate.calibration->imu_intrinsics;
  if (!estimate.motion) {
    // Dead reckoning goes on from the old anchor; before the first, a few
    // seconds of samples are enough.
    while (!motion_ && !samples_.empty() && IsValidStamp(estimate.time_ns) &&
           ToSeconds(estimate.time_ns - samples_.front().time_ns) > 1) {
      samples_.pop_front();
    }
    return;
  }
  Pose& odom_from_imu = estimate.motion->odom_from_imu;
  if (must_stitch_ && motion_) {
    odom_from_stream_odom_ = LevelAlignment(
        OdomFromLocal() * CarryTo(estimate.time_ns).pose(), odom_from_imu);
  }
  must_stitch_ = false;
  if (odom_from_stream_odom_) {
    odom_from_imu = *odom_from_stream_odom_ * odom_from_imu;
  }

  std::optional<Pose> shown;
  if (motion_) shown = Perturb(OdomFromLocal() * now_.pose(), held_back_);
  motion_ = estimate.motion;
  anchor_ns_ = estimate.time_ns;
  while (samples_.size() > 1 && samples_[1].time_ns <= anchor_ns_) {
    samples_.pop_front();
  }
  now_ = CarryTo(kMaxStampNs);
  if (shown) held_back_ = PoseDifference(*shown, OdomFromLocal() * now_.pose());
  if (!held_back_.allFinite()) held_back_.setZero();
}

// The estimate does not say how its errors are correlated, so their sigmas are
// added, and the sum joins the pose's covariance P by the bound that holds for
// any correlation: cov(a + b) <= (1 + w) P + (1 + 1/w) cov(b).
void Predictor::PredictInMap(Prediction& prediction) const {
  const double t = prediction.age_s;
  const Matrix6d& known = placement_->map_from_imu.covariance;
  const Matrix6d& local = motion_->local_from_imu.covariance;
  const double known_rad = LargestSigma(known.bottomRightCorner<3, 3>());
  const double tilt = std::sqrt(std::max(local(3, 3), local(4, 4)));
  const double gyro =
      LargestSigma(motion_->bias_covariance.topLeftCorner<3, 3>()) +
      noise_.gyro_walk * std::sqrt(t / 3);
  const double accel =
      LargestSigma(motion_->bias_covariance.bottomRightCorner<3, 3>()) +
      noise_.accel_walk * std::sqrt(t / 5);
  const double added_rad = gyro * t + noise_.gyro_density * std::sqrt(t);
  const double added_m =
      LargestSigma(motion_->velocity_covariance) * t +
      (accel + kGravity * (tilt + added_rad / 2)) * t * t / 2 +
      noise_.accel_density * std::sqrt(t * t * t / 3) +
      known_rad *
          (now_.position - motion_->local_from_imu.pose.translation).norm();
  prediction.map_from_imu = {placement_->map_from_local.pose * now_.pose(),
                             known};
  prediction.protection = protection_;
  if (!(added_m > 0)) return;
  const double known_m = LargestSigma(known.topLeftCorner<3, 3>());
  const double weight = std::min(1.0, added_m / known_m);
  prediction.map_from_imu->covariance =
      (1 + weight) * known +
      (1 + 1 / weight) * PoseCovariance(added_m, added_rad);
  if (!protection_) return;
  prediction.protection->horizontal_m += kHorizontalSigmas * added_m;
  prediction.protection->vertical_m += kVerticalSigmas * added_m;
}

std::optional<Prediction> Predictor::Predict() const {
  if (!motion_) return std::nullopt;
  Prediction prediction;
  prediction.time_ns = samples_.empty() ? anchor_ns_ : samples_.back().time_ns;
  prediction.age_s = std::max(0.0, ToSeconds(prediction.time_ns - anchor_ns_));
  prediction.status = status_ == TrackingStatus::kLocalized &&
                              prediction.age_s > kCoastingAfterS
                          ? TrackingStatus::kCoasting
                          : status_;
  const Pose odom_from_local = OdomFromLocal();
  prediction.odom_from_imu = Perturb(odom_from_local * now_.pose(), held_back_);
  prediction.velocity_in_odom = odom_from_local.rotation * now_.velocity;
  if (placement_) PredictInMap(prediction);
  return prediction;
}

}  // namespace pilotage
