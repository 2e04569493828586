#include "estimator/internal/propagation.h"

#include <vector>

#include "estimator/internal/dense.h"
#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

using InputMatrix = Eigen::Matrix<double, Eigen::Dynamic, 6>;

// The invariant error `remaining_s` later that a unit impulse in the
// gyroscope's and the accelerometer's error causes, from
//   theta' = -R dw,  xi_v' = [g]x theta - [v]x R dw - R da,
//   xi_p' = xi_v - [p]x R dw,  xi_map' = -[p_map]x R dw.
InputMatrix ImpulseResponse(const StateBlocks& at, const ImuState& imu,
                            const Eigen::Vector3d& map_origin,
                            double remaining_s) {
  const Eigen::Matrix3d turn = -imu.rotation.toRotationMatrix();
  const Eigen::Vector3d fall(0, 0, -kGravity * remaining_s);
  InputMatrix response = InputMatrix::Zero(at.motion.size, 6);
  response.block<3, 3>(at.position.offset, 0) =
      Skew(imu.position + remaining_s * (imu.velocity + fall / 2)) * turn;
  response.block<3, 3>(at.rotation.offset, 0) = turn;
  response.block<3, 3>(at.velocity.offset, 0) =
      Skew(imu.velocity + fall) * turn;
  response.block<3, 3>(at.map.offset, 0) = Skew(map_origin) * turn;
  response.block<3, 3>(at.position.offset, 3) = remaining_s * turn;
  response.block<3, 3>(at.velocity.offset, 3) = turn;
  return response;
}

}  // namespace

// Without biases the invariant error evolves by a matrix that depends on time
// alone. The biases and the noise enter through the impulse response, summed
// from the last step back by the midpoint rule.
Transition Propagate(State& state, std::span<const ImuStep> steps,
                     const ImuNoise& noise, const Vector6d& noise_in_readings) {
  const StateBlocks& at = *state.blocks;
  const int size = at.motion.size;
  const bool standard = !state.invariant;
  state.invariant = true;
  const Eigen::MatrixXd invariant_from_plain = state.PlainFromError(-1);
  std::vector<ImuState> midpoints;
  midpoints.reserve(steps.size());
  for (const ImuStep& step : steps) {
    const ImuIntrinsics& intrinsics = state.rig.imu_intrinsics;
    const ImuState next = Integrate(state.imu, intrinsics.Correct(step.from),
                                    intrinsics.Correct(step.to));
    midpoints.push_back({Eigen::Quaterniond(state.imu.rotation.coeffs() +
                                            next.rotation.coeffs())
                             .normalized(),
                         (state.imu.position + next.position) / 2,
                         (state.imu.velocity + next.velocity) / 2});
    state.imu = next;
  }

  InputMatrix d_after_d_bias = InputMatrix::Zero(at.motion.size, 6);
  d_after_d_bias.middleRows<6>(at.biases.offset).setIdentity();
  Eigen::MatrixXd noise_factor(size, 12 * steps.size());
  Eigen::MatrixXd d_after_d_imu = Eigen::MatrixXd::Zero(size, at.imu.size);
  Vector6d walk;
  walk << Eigen::Vector3d::Constant(noise.gyro_walk),
      Eigen::Vector3d::Constant(noise.accel_walk);
  double remaining_s = 0;
  for (size_t i = steps.size(); i-- > 0;) {
    const double dt = ToSeconds(steps[i].to.time_ns - steps[i].from.time_ns);
    const InputMatrix response =
        ImpulseResponse(at, midpoints[i], state.local_from_map.translation,
                        remaining_s + dt / 2);
    const Vector6d white = WhiteNoise(steps[i], noise);
    noise_factor.middleCols<6>(12 * i) =
        response * (dt * white).cwiseSqrt().asDiagonal();
    noise_factor.middleCols<6>(12 * i + 6) =
        (d_after_d_bias + dt / 2 * response) *
        (std::sqrt(dt) * walk).asDiagonal();
    d_after_d_bias += dt * response;
    // What is added to a reading acts as if it were taken off the bias.
    const Vector6d reading =
        (Readings(steps[i].from) + Readings(steps[i].to)) / 2;
    AddProduct(d_after_d_imu, -dt, response,
               ReadingJacobian(state, reading - noise_in_readings));
    remaining_s += dt;
  }

  Transition out{Eigen::MatrixXd::Identity(size, size), d_after_d_imu,
                 Eigen::MatrixXd::Zero(size, size)};
  AddProductTransposed(out.noise, 1, noise_factor, noise_factor);
  Eigen::MatrixXd& phi = out.d_after_d_before;
  const Eigen::Matrix3d fall = Skew({0, 0, -kGravity * remaining_s});
  phi.block<3, 3>(at.velocity.offset, at.rotation.offset) = fall;
  phi.block<3, 3>(at.position.offset, at.rotation.offset) =
      remaining_s / 2 * fall;
  phi.block<3, 3>(at.position.offset, at.velocity.offset)
      .diagonal()
      .fill(remaining_s);
  phi.middleCols<6>(at.biases.offset) = d_after_d_bias;
  if (standard) {
    const Eigen::MatrixXd plain_from_invariant = state.PlainFromError();
    Eigen::MatrixXd half = Eigen::MatrixXd::Zero(size, size);
    AddProduct(half, 1, plain_from_invariant, phi);
    phi.setZero();
    AddProduct(phi, 1, half, invariant_from_plain);
    out.d_after_d_imu = plain_from_invariant.lazyProduct(d_after_d_imu);
    out.noise = Sandwich(plain_from_invariant, out.noise);
    state.invariant = false;
  }
  return out;
}

}  // namespace pilotage
