#include "mapping/internal/preintegration.h"

#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Across a longer hole, a straight line says little about the real motion.
constexpr double kMaxImuHoleS = 0.05;

auto FirstSampleAfter(std::span<const ImuSample> samples, int64_t time_ns) {
  return std::partition_point(
      samples.begin(), samples.end(),
      [&](const ImuSample& sample) { return sample.time_ns <= time_ns; });
}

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

void AddStepNoise(const ImuNoise& noise, double dt, Matrix15d& covariance) {
  const auto add = [&](int row, int column, double density, double time) {
    covariance.block<3, 3>(row, column).diagonal().array() +=
        density * density * time;
  };
  add(0, 0, noise.accel_density, dt * dt * dt / 3);
  add(0, 6, noise.accel_density, dt * dt / 2);
  add(6, 0, noise.accel_density, dt * dt / 2);
  add(3, 3, noise.gyro_density, dt);
  add(6, 6, noise.accel_density, dt);
  add(9, 9, noise.gyro_walk, dt);
  add(12, 12, noise.accel_walk, dt);
}

}  // namespace

// Second differences cancel the motion. Of white noise with density s, sampled
// every dt, they have a variance of 6 s^2 / dt on each axis.
ImuNoise NoiseUnderVibration(std::span<const ImuSample> samples,
                             int64_t start_ns, int64_t end_ns,
                             ImuNoise stated) {
  double squares = 0;
  int count = 0;
  for (auto next = FirstSampleAfter(samples, start_ns);
       samples.end() - next > 2 && next[2].time_ns <= end_ns; ++next, ++count) {
    squares +=
        (next[0].accel - 2 * next[1].accel + next[2].accel).squaredNorm() *
        ToSeconds(next[2].time_ns - next[0].time_ns) / 2;
  }
  if (count == 0) return stated;
  const double excess =
      std::max(1.0, std::sqrt(squares / (18 * count)) / stated.accel_density);
  stated.accel_density *= excess;
  stated.accel_walk *= excess;
  return stated;
}

std::optional<Preintegration> Preintegrate(std::span<const ImuSample> samples,
                                           int64_t start_ns, int64_t end_ns,
                                           const Vector6d& bias,
                                           const ImuNoise& noise) {
  if (samples.empty() || end_ns <= start_ns ||
      samples.front().time_ns > start_ns || samples.back().time_ns < end_ns) {
    return {};
  }
  auto next = FirstSampleAfter(samples, start_ns);
  ImuSample from = Interpolate(next[-1], *next, start_ns);
  ImuState state{.gyro_bias = bias.head<3>(), .accel_bias = bias.tail<3>()};
  Eigen::Matrix<double, 15, 6> d_error_d_bias =
      Matrix15d::Identity().rightCols<6>();
  Preintegration sum{.duration_s = ToSeconds(end_ns - start_ns), .bias = bias};
  sum.covariance.setZero();
  for (; from.time_ns < end_ns; ++next) {
    if (ToSeconds(next->time_ns - next[-1].time_ns) > kMaxImuHoleS) return {};
    const ImuSample to =
        Interpolate(next[-1], *next, std::min(next->time_ns, end_ns));
    const double dt = ToSeconds(to.time_ns - from.time_ns);
    const ImuState moved = Integrate(state, from, to);
    const Eigen::Matrix3d rotation = (state.rotation.toRotationMatrix() +
                                      moved.rotation.toRotationMatrix()) /
                                     2;
    const Matrix15d step = StepTransition(
        rotation, rotation * ((from.accel + to.accel) / 2 - state.accel_bias),
        dt);
    d_error_d_bias = step.lazyProduct(d_error_d_bias).eval();
    const Matrix15d half = step.lazyProduct(sum.covariance);
    sum.covariance = half.lazyProduct(step.transpose());
    AddStepNoise(noise, dt, sum.covariance);
    state = moved;
    from = to;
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
