#include "mapping/internal/preintegration.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Across a longer hole, a straight line says little about the real motion.
constexpr double kMaxImuHoleS = 0.05;

// How one step carries the error. With R the rotation and f the specific force
// in the start frame:
//   dr' = -R dbg,   dv' = -[f]x dr - R dba,   dp' = dv.
Matrix15d StepTransition(const Eigen::Matrix3d& rotation,
                         const Eigen::Vector3d& force, double dt) {
  Matrix15d step = Matrix15d::Identity();
  step.block<3, 3>(3, 9) = -dt * rotation;
  step.block<3, 3>(6, 3) = -dt * Skew(force);
  step.block<3, 3>(6, 9) = dt * dt / 2 * Skew(force) * rotation;
  step.block<3, 3>(6, 12) = -dt * rotation;
  step.block<3, 12>(0, 3) = dt / 2 * step.block<3, 12>(6, 3);
  step.block<3, 3>(0, 6).diagonal().setConstant(dt);
  return step;
}

// Shaking shifts an accelerometer's bias, by its whole amplitude and not only
// by the part that integrates. Over a drive, unlike in the filter's window, a
// bias held too firmly bends the scale. So its walk grows as the samples'
// scatter does.
//
// Second differences cancel the motion. Of white noise with density s, sampled
// every dt, they have a variance of 6 s^2 / dt on each axis.
ImuNoise WithShakenBias(std::span<const ImuStep> steps, ImuNoise stated) {
  double squares = 0, count = 0;
  // The first and the last step end between samples.
  for (size_t i = 2; i + 1 < steps.size(); ++i, ++count) {
    const ImuStep& step = steps[i];
    squares += (steps[i - 1].from.accel - 2 * step.from.accel + step.to.accel)
                   .squaredNorm() *
               ToSeconds(step.to.time_ns - step.from.time_ns);
  }
  if (count > 0 && stated.accel_density > 0) {
    stated.accel_walk *=
        std::max(1.0, std::sqrt(squares / (18 * count)) / stated.accel_density);
  }
  return stated;
}

void AddStepNoise(const ImuStep& step, const ImuNoise& noise,
                  const Eigen::Matrix3d& rotation, double dt,
                  Matrix15d& covariance) {
  const Vector6d white = WhiteNoise(step, noise);
  const Eigen::Matrix3d gyro =
      rotation * white.head<3>().asDiagonal() * rotation.transpose();
  const Eigen::Matrix3d accel =
      rotation * white.tail<3>().asDiagonal() * rotation.transpose();
  covariance.block<3, 3>(0, 0) += dt * dt * dt / 3 * accel;
  covariance.block<3, 3>(0, 6) += dt * dt / 2 * accel;
  covariance.block<3, 3>(6, 0) += dt * dt / 2 * accel;
  covariance.block<3, 3>(3, 3) += dt * gyro;
  covariance.block<3, 3>(6, 6) += dt * accel;
  covariance.diagonal().segment<3>(9).array() +=
      dt * noise.gyro_walk * noise.gyro_walk;
  covariance.diagonal().tail<3>().array() +=
      dt * noise.accel_walk * noise.accel_walk;
}

}  // namespace

ImuScale PackImuScale(const Eigen::Matrix3d& gyro,
                      const Eigen::Matrix3d& accel) {
  ImuScale scale;
  scale << gyro.transpose().reshaped(), accel(0, 0), accel(1, 0), accel(1, 1),
      accel.row(2).transpose();
  return scale;
}

Eigen::Matrix3d GyroScaleOf(const ImuScale& scale) {
  return Eigen::Matrix3d(scale.data()).transpose();
}

Eigen::Matrix3d AccelScaleOf(const ImuScale& scale) {
  const auto lower = scale.tail<6>();
  Eigen::Matrix3d accel;
  accel << lower[0], 0, 0, lower[1], lower[2], 0, lower.tail<3>().transpose();
  return accel;
}

Eigen::Matrix<double, 6, kImuScaleSize> ImuScaleJacobian(
    const Eigen::Vector3d& gyro, const Eigen::Vector3d& accel) {
  Eigen::Matrix<double, 6, kImuScaleSize> jacobian;
  jacobian.setZero();
  for (int axis = 0, column = kGyroScaleSize; axis < 3; column += ++axis) {
    jacobian.block<1, 3>(axis, 3 * axis) = gyro;
    jacobian.row(3 + axis).segment(column, axis + 1) = accel.head(axis + 1);
  }
  return jacobian;
}

std::optional<Preintegration> Preintegrate(const ImuHistory& history,
                                           int64_t start_ns, int64_t end_ns,
                                           const Vector6d& bias,
                                           const ImuNoise& noise) {
  if (history.empty() || end_ns <= start_ns || history.first_ns() > start_ns ||
      history.last_ns() < end_ns ||
      history.LongestGap(start_ns, end_ns) > kMaxImuHoleS) {
    return {};
  }
  ImuState state{.gyro_bias = bias.head<3>(), .accel_bias = bias.tail<3>()};
  Eigen::Matrix<double, 15, 6> d_error_d_bias =
      Matrix15d::Identity().rightCols<6>();
  Preintegration sum{.duration_s = ToSeconds(end_ns - start_ns), .bias = bias};
  sum.covariance.setZero();
  sum.d_motion_d_scale.setZero();
  const std::vector<ImuStep> steps = history.Steps(start_ns, end_ns);
  const ImuNoise shaken = WithShakenBias(steps, noise);
  for (const ImuStep& readings : steps) {
    const ImuSample &from = readings.from, &to = readings.to;
    const double dt = ToSeconds(to.time_ns - from.time_ns);
    const ImuState moved = Integrate(state, from, to);
    const Eigen::Matrix3d rotation = (state.rotation.toRotationMatrix() +
                                      moved.rotation.toRotationMatrix()) /
                                     2;
    const Matrix15d step = StepTransition(
        rotation, rotation * ((from.accel + to.accel) / 2 - state.accel_bias),
        dt);
    d_error_d_bias = step.lazyProduct(d_error_d_bias).eval();
    // A change of the readings acts as the opposite change of the bias.
    sum.d_motion_d_scale =
        (step.topLeftCorner<9, 9>().lazyProduct(sum.d_motion_d_scale) -
         step.topRightCorner<9, 6>().lazyProduct(ImuScaleJacobian(
             (from.gyro + to.gyro) / 2, (from.accel + to.accel) / 2)))
            .eval();
    const Matrix15d half = step.lazyProduct(sum.covariance);
    sum.covariance = half.lazyProduct(step.transpose());
    AddStepNoise(readings, shaken, rotation, dt, sum.covariance);
    state = moved;
  }
  // Integrate lets the body fall; take that out again.
  const Eigen::Vector3d fall(0, 0, -kGravity * sum.duration_s);
  sum.start_from_end = {state.rotation,
                        state.position - fall * sum.duration_s / 2};
  sum.velocity_change = state.velocity - fall;
  sum.d_motion_d_bias = d_error_d_bias.topRows<9>();
  return sum;
}

}  // namespace pilotage
