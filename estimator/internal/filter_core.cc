#include "estimator/internal/filter_core.h"

#include <algorithm>

#include "estimator/internal/propagation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// A Jacobian that holds a sensor's noise makes that noise pass for excitation:
// the filter then grows sure of a scale that the motion never showed, and takes
// it for too small. So in Jacobians, what lies within this many sigmas of
// standing still counts as standing still.
constexpr double kExcitationSigmas = 3;

// In a window. Less would move a pixel by 0.1 for 1% of the focal length.
constexpr double kLeastTurnRad = 0.02;

// The rate at an image is the mean over about its exposure and readout.
constexpr int64_t kHalfExposureNs = 15'000'000;

struct MeanReading {
  Vector6d value = Vector6d::Zero();
  Vector6d sigma = Vector6d::Zero();
};

MeanReading MeanOf(std::span<const ImuStep> steps, const ImuNoise& noise) {
  const double span_s =
      ToSeconds(steps.back().to.time_ns - steps.front().from.time_ns);
  MeanReading mean;
  for (const ImuStep& step : steps) {
    const double share =
        ToSeconds(step.to.time_ns - step.from.time_ns) / span_s;
    mean.value += share / 2 * (Readings(step.from) + Readings(step.to));
    mean.sigma += share / span_s * WhiteNoise(step, noise);
  }
  mean.sigma = mean.sigma.cwiseSqrt();
  return mean;
}

}  // namespace

FilterCore::FilterCore(State state, ConstMatrixView prior, int64_t time_ns,
                       const FilterOptions& options)
    : state_(std::move(state)),
      covariance_(state_.size(), options.max_remembered_keyframes,
                  options.max_remembered_landmarks),
      time_ns_(time_ns) {
  covariance_.Assign(blocks().lasting, {}, Eigen::MatrixXd(prior.rows(), 0),
                     prior);
}

// The steady reading follows the mean one only when it is dragged, as by a
// loose coupling.
Vector6d FilterCore::NoiseInReadings(std::span<const ImuStep> steps) {
  const MeanReading mean = MeanOf(steps, state_.rig.imu_noise);
  const Vector6d play = kExcitationSigmas * mean.sigma;
  steady_reading_ = steady_reading_.value_or(mean.value)
                        .cwiseMax(mean.value - play)
                        .cwiseMin(mean.value + play)
                        .eval();
  return mean.value - *steady_reading_;
}

void FilterCore::Propagate(const ImuHistory& imu, int64_t time_ns) {
  const MeanReading now = MeanOf(
      imu.Steps(time_ns - kHalfExposureNs,
                std::clamp(imu.last_ns(), time_ns, time_ns + kHalfExposureNs)),
      state_.rig.imu_noise);
  const Eigen::Array3d rate =
      state_.rig.imu_intrinsics.gyro * now.value.head<3>() -
      state_.imu.gyro_bias;
  rate_in_imu_ = (rate.abs() > kExcitationSigmas * now.sigma.head<3>().array())
                     .select(rate, 0);
  if (time_ns <= time_ns_) return;

  const StateBlocks& at = blocks();
  const std::vector<ImuStep> steps = imu.Steps(time_ns_, time_ns);
  const Transition transition = pilotage::Propagate(
      state_, steps, state_.rig.imu_noise, NoiseInReadings(steps));
  Eigen::MatrixXd jacobian(at.motion.size, at.motion.size + at.imu.size);
  jacobian << transition.d_after_d_before, transition.d_after_d_imu;
  covariance_.Assign(at.motion, Columns({at.motion, at.imu}), jacobian,
                     transition.noise);

  const double dt = ToSeconds(time_ns - time_ns_);
  time_ns_ = time_ns;
  state_.time_offset_s += dt * state_.clock_drift;
  covariance_.Assign(at.time_offset, Columns({at.time_offset, at.clock_drift}),
                     Eigen::MatrixXd{{1, dt}}, Eigen::MatrixXd::Zero(1, 1));
}

int FilterCore::CloneOfAge(int age) const {
  const int slots = static_cast<int>(state_.clones.size());
  return (newest_ - age + slots) % slots;
}

int FilterCore::CloneOfFrame(int64_t frame) const {
  for (int slot = 0; slot < std::ssize(state_.clones); ++slot) {
    const Clone& clone = state_.clones[slot];
    if (clone.in_use && clone.frame == frame) return slot;
  }
  return -1;
}

void FilterCore::AddClone(int64_t frame, double time_sigma_s) {
  const ImuState& imu = state_.imu;
  newest_ = OldestClone();
  state_.clones[newest_] = {
      true,     frame,        imu.pose(),
      time_ns_, rate_in_imu_, imu.rotation.conjugate() * imu.velocity};
  const Eigen::Matrix<double, 6, 7> jacobian =
      CloneJacobian(state_, rate_in_imu_);
  const Vector6d jitter = time_sigma_s * jacobian.col(6);
  covariance_.Assign(blocks().clones[newest_],
                     Columns({blocks().pose, blocks().time_offset}), jacobian,
                     Matrix6d(jitter * jitter.transpose()));
}

std::vector<int> FilterCore::UnexcitedColumns() const {
  const auto has_turned = [&](const Clone& clone) {
    return clone.in_use && clone.local_from_imu.rotation.angularDistance(
                               state_.imu.rotation) > kLeastTurnRad;
  };
  std::vector<int> columns;
  if (std::ranges::any_of(state_.clones, has_turned)) return columns;
  for (const StateBlocks::Part& part : blocks().calibration) {
    if (part.model->NeedsTurn()) AppendColumns(columns, part.block);
  }
  return columns;
}

void FilterCore::MarginalizeOldestClone() {
  state_.clones[OldestClone()].in_use = false;
}

void FilterCore::SetFeature(int slot, const SlamFeature& feature,
                            std::span<const int> columns,
                            ConstMatrixView jacobian, ConstMatrixView noise) {
  state_.features[slot] = feature;
  covariance_.Assign(blocks().features[slot], columns, jacobian, noise);
}

void FilterCore::MarginalizeFeature(int slot) {
  state_.features[slot].in_use = false;
  covariance_.Clear(blocks().features[slot]);
}

void FilterCore::SetMapTransform(const Eigen::Vector3d& map_origin,
                                 const Pose& local_from_map,
                                 const Matrix6d& prior) {
  state_.map_origin = map_origin;
  state_.local_from_map = local_from_map;
  covariance_.Assign(blocks().map, Columns({blocks().pose}),
                     Matrix6d::Identity().eval(), prior);
}

void FilterCore::MarginalizeMapTransform(bool forget) {
  state_.map_origin.reset();
  state_.local_from_map = Pose();
  covariance_.Clear(blocks().map);
  if (forget) covariance_.ForgetNuisances();
}

// The keyframes will be met again. They account for at most the whole
// covariance of the pose in the map.
void FilterCore::AllowForForgottenKeyframes() {
  const Matrix6d to_transform =
      ShiftError(state_.local_from_map.translation - state_.imu.position) *
      RotateError(state_.local_from_map.rotation);
  const Eigen::MatrixXd of_pose =
      Sandwich(MapPoseJacobian(state_), Covariance(blocks().motion));
  AddNoise(blocks().map,
           covariance_.AssumeForgotten() * Sandwich(to_transform, of_pose));
}

}  // namespace pilotage
