#include "sensors/imu.h"

#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Data sheets of MEMS parts give 1 to 3% as the limit of the scale's error, and
// up to 1% for the cross-axis sensitivity.
Eigen::Matrix3d UncalibratedSigma() {
  Eigen::Matrix3d sigma = Eigen::Matrix3d::Constant(0.003);
  sigma.diagonal().fill(0.01);
  return sigma;
}

}  // namespace

Eigen::Matrix3d ImuIntrinsics::GyroSigma() const {
  return gyro_sigma.value_or(UncalibratedSigma());
}

Eigen::Matrix3d ImuIntrinsics::AccelSigma() const {
  return accel_sigma.value_or(UncalibratedSigma())
      .triangularView<Eigen::Lower>();
}

ImuSample Interpolate(const ImuSample& from, const ImuSample& to,
                      int64_t time_ns) {
  const double fraction = to.time_ns == from.time_ns
                              ? 0
                              : ToSeconds(time_ns - from.time_ns) /
                                    ToSeconds(to.time_ns - from.time_ns);
  return {time_ns, from.gyro + fraction * (to.gyro - from.gyro),
          from.accel + fraction * (to.accel - from.accel)};
}

// The rate varies linearly in the body (the cross product is the coning term),
// and the acceleration linearly in the world.
ImuState Integrate(const ImuState& state, const ImuSample& from,
                   const ImuSample& to) {
  const double dt = ToSeconds(to.time_ns - from.time_ns);
  const Eigen::Vector3d rate_from = from.gyro - state.gyro_bias;
  const Eigen::Vector3d rate_to = to.gyro - state.gyro_bias;
  ImuState next = state;
  next.rotation =
      (state.rotation * ExpRotation(dt / 2 * (rate_from + rate_to) +
                                    dt * dt / 12 * rate_from.cross(rate_to)))
          .normalized();
  const Eigen::Vector3d gravity(0, 0, -kGravity);
  const Eigen::Vector3d accel_from =
      state.rotation * (from.accel - state.accel_bias) + gravity;
  const Eigen::Vector3d accel_to =
      next.rotation * (to.accel - state.accel_bias) + gravity;
  next.velocity += dt / 2 * (accel_from + accel_to);
  next.position +=
      dt * state.velocity + dt * dt / 6 * (2 * accel_from + accel_to);
  return next;
}

}  // namespace pilotage
