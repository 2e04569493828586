#include "localizer/diagnosis/internal/calibration_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <vector>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/robust.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

using RigMatrix = Eigen::Matrix<double, RigError::kSize, RigError::kSize>;

// A bearing with the errors of lens and shutter taken out. Derivatives are by
// the readout time, the angle's scale and the distortion.
struct CorrectedBearing {
  CorrectedBearing(const Eigen::Vector3d& seen, double row,
                   const Eigen::Vector3d& rate, const FittedCamera& camera,
                   const RigError::Vector& error) {
    const double sine = std::max(seen.head<2>().norm(), 1e-9);
    const double angle = std::atan2(sine, seen.z());
    const double out = std::pow(angle / camera.edge_rad, 2);
    const double scale = 1 + error[RigError::kAngleScale];
    const double bend =
        (error[RigError::kDistortion] - camera.zoom_bend * (scale - 1)) * out;
    const double true_sine = std::sin(angle * (scale + bend));
    const double true_cosine = std::cos(angle * (scale + bend));
    const Eigen::Vector2d side = seen.head<2>() / sine;
    bearing << true_sine * side, true_cosine;
    outward << true_cosine * side, -true_sine;
    const Eigen::RowVector2d d_angle(angle * (1 - camera.zoom_bend * out),
                                     angle * out);
    d_bearing << row * rate.cross(bearing), outward * d_angle;
    bearing =
        (bearing + error[RigError::kReadout] * d_bearing.col(0)).normalized();
    stretch << scale + 3 * bend, true_sine / sine;
    d_stretch << 1 - 3 * camera.zoom_bend * out, 3 * out,
        true_cosine / sine * d_angle;
  }

  // The variance that unit noise has along `direction`, then half of its
  // derivatives by the angle's scale and the distortion.
  Eigen::Vector3d Noise(const Eigen::Vector3d& direction) const {
    const double radial = std::pow(direction.dot(outward), 2);
    const Eigen::Vector2d shares(radial * stretch[0],
                                 (1 - radial) * stretch[1]);
    return {shares.dot(stretch), shares.dot(d_stretch.col(0)),
            shares.dot(d_stretch.col(1))};
  }

  Eigen::Vector3d bearing, outward;
  Eigen::Matrix3d d_bearing;
  Eigen::Vector2d stretch;  // Outward, and round the axis.
  Eigen::Matrix2d d_stretch;
};

// One motion's normal equations, with its direction of translation eliminated.
struct MotionSystem {
  RigMatrix information = RigMatrix::Zero();
  RigError::Vector gradient = RigError::Vector::Zero();
  Eigen::Vector3d travel_step = Eigen::Vector3d::Zero();
  Eigen::Matrix<double, 3, RigError::kSize> d_travel_d_error =
      Eigen::Matrix<double, 3, RigError::kSize>::Zero();
};

MotionSystem Linearize(const std::vector<PointResidual>& residuals,
                       const Eigen::Vector3d& travel, double least_sigma) {
  std::vector<double> sizes;
  for (const PointResidual& point : residuals) {
    sizes.push_back(std::abs(point.angle));
  }
  const double sigma =
      std::hypot(kSigmaOverMedian * MedianOf(sizes), least_sigma);
  MotionSystem system;
  Eigen::Matrix3d own = TravelDamping(travel);
  Eigen::Vector3d pull = Eigen::Vector3d::Zero();
  auto coupling = system.d_travel_d_error;
  for (const auto& [angle, d_error, d_travel] : residuals) {
    const double weight = CauchyWeight(angle, sigma);
    system.information.noalias() += weight * d_error * d_error.transpose();
    system.gradient += weight * angle * d_error;
    own.noalias() += weight * d_travel * d_travel.transpose();
    coupling.noalias() += weight * d_travel * d_error.transpose();
    pull += weight * angle * d_travel;
  }
  const Eigen::Matrix3d inverse = own.inverse();
  system.travel_step = -inverse * pull;
  system.d_travel_d_error = -inverse.lazyProduct(coupling);
  system.information +=
      coupling.transpose().lazyProduct(system.d_travel_d_error);
  system.gradient += coupling.transpose() * system.travel_step;
  return system;
}

RigError::Vector PriorInformation() {
  const CalibrationFitTuning& tuning = kCalibrationTuning;
  RigError::Vector sigma = RigError::Vector::Constant(tuning.wide_sigma);
  sigma.segment<3>(RigError::kTilt).setConstant(kRateTuning.calibration_sigma);
  sigma[RigError::kShift] = kRateTuning.near_step_s;
  return sigma.cwiseAbs2().cwiseInverse();
}

}  // namespace

std::optional<GyroRotation> IntegrateGyro(const ImageMotion& motion,
                                          const ImuIntegral& imu,
                                          const FittedCamera& camera,
                                          const RigError::Vector& error) {
  const double scale = 1 + error[RigError::kRateScale];
  const Eigen::Vector3d tilt = error.segment<3>(RigError::kTilt);
  const Eigen::Vector3d bias = error.segment<3>(RigError::kBias);
  const Eigen::Matrix3d cam_from_gyro = ExpRotation(tilt) * camera.cam_from_imu;
  const int64_t shift_ns = ToNanoseconds(error[RigError::kShift]);
  const int64_t step_ns = kCalibrationTuning.step_ns;
  bool covered = true;
  const auto reading = [&](int64_t from_ns, int64_t to_ns) -> Eigen::Vector3d {
    const auto mean = imu.Mean(from_ns + shift_ns, to_ns + shift_ns);
    covered &= mean.has_value();
    return cam_from_gyro * mean.value_or(Vector6d::Zero()).head<3>();
  };
  const auto rate_at = [&](int64_t time_ns) -> Eigen::Vector3d {
    return scale * reading(time_ns - step_ns / 2, time_ns + step_ns / 2) - bias;
  };
  GyroRotation result = {.earlier_rate = rate_at(motion.from_ns),
                         .later_rate = rate_at(motion.to_ns)};
  Eigen::Matrix3d& rotation = result.earlier_from_later;
  auto& jacobian = result.d_rotation_d_error;
  jacobian.setZero();
  for (int64_t now_ns = motion.from_ns; now_ns < motion.to_ns;
       now_ns += step_ns) {
    const int64_t next_ns = std::min(now_ns + step_ns, motion.to_ns);
    const double step_s = ToSeconds(next_ns - now_ns);
    const Eigen::Vector3d gyro = reading(now_ns, next_ns);
    const Eigen::Matrix3d half =
        ExpRotation((scale * gyro - bias) * step_s / 2).toRotationMatrix();
    rotation *= half;
    jacobian.middleCols<3>(RigError::kBias) -= rotation * step_s;
    jacobian.middleCols<3>(RigError::kTilt) -=
        rotation * Skew(scale * step_s * gyro);
    jacobian.col(RigError::kRateScale) += rotation * gyro * step_s;
    rotation *= half;
  }
  jacobian.middleCols<3>(RigError::kTilt) *= LeftJacobian(tilt);
  jacobian.col(RigError::kShift) =
      rotation * result.later_rate - result.earlier_rate;
  if (!covered) return std::nullopt;
  return result;
}

// The angle is n . (a - b) with n = travel x a / L; see OffPlaneAngle. How the
// readout's small correction depends on the other errors is left out.
PointResidual EpipolarResidual(const PointPair& point,
                               const GyroRotation& rotation,
                               const Eigen::Vector3d& travel,
                               const FittedCamera& camera,
                               const RigError::Vector& error) {
  const CorrectedBearing earlier(point.earlier, point.earlier_row,
                                 rotation.earlier_rate, camera, error);
  const CorrectedBearing later(point.later, point.later_row,
                               rotation.later_rate, camera, error);
  const Eigen::Vector3d turned = rotation.earlier_from_later * later.bearing;
  Vector6d d_angle_d_motion;
  const double angle =
      OffPlaneAngle(earlier.bearing, turned, travel, d_angle_d_motion);
  const Eigen::Vector3d across = travel.cross(earlier.bearing);
  const double length = std::sqrt(across.squaredNorm() + kEpipoleSoftening);
  const Eigen::Vector3d normal = across / length;
  const Eigen::Vector3d later_normal =
      rotation.earlier_from_later.transpose() * normal;
  const Eigen::Vector3d d_angle_d_earlier =
      travel.cross(turned + angle * normal) / length;
  const Eigen::Vector3d noise =
      (earlier.Noise(normal) + later.Noise(later_normal)) / 2;

  RigError::Vector d_angle;
  d_angle << rotation.d_rotation_d_error.transpose() *
                 d_angle_d_motion.head<3>(),
      earlier.d_bearing.transpose() * d_angle_d_earlier -
          later.d_bearing.transpose() * later_normal;
  d_angle.tail<2>() -= angle / noise[0] * noise.tail<2>();
  const double stretch = std::sqrt(noise[0]);
  return {angle / stretch, d_angle / stretch,
          d_angle_d_motion.tail<3>() / stretch};
}

std::optional<RigError> FitRigError(std::span<const ImageMotion> motions,
                                    const ImuIntegral& imu,
                                    const FittedCamera& camera,
                                    const GyroAlignment& start) {
  RigError fit;
  fit.value.segment<3>(RigError::kBias) = camera.cam_from_imu * start.gyro_bias;
  fit.value[RigError::kShift] = start.shift_s;
  const RigError::Vector prior_mean = fit.value;
  const RigError::Vector prior = PriorInformation();
  std::vector<const ImageMotion*> used;
  std::vector<Eigen::Vector3d> travels;
  for (const ImageMotion& motion : motions) {
    if (motion.points.empty()) continue;
    used.push_back(&motion);
    travels.push_back(motion.travel);
  }
  std::vector<MotionSystem> systems(used.size());
  std::vector<PointResidual> residuals;
  for (int iteration = 0; iteration < kCalibrationTuning.iterations;
       ++iteration) {
    RigMatrix information = prior.asDiagonal(), scatter = RigMatrix::Zero();
    RigError::Vector gradient = prior.cwiseProduct(fit.value - prior_mean);
    size_t covered = 0;
    for (size_t i = 0; i < used.size(); ++i) {
      systems[i] = {};
      const auto rotation = IntegrateGyro(*used[i], imu, camera, fit.value);
      if (!rotation) continue;
      residuals.clear();
      for (const PointPair& point : used[i]->points) {
        residuals.push_back(
            EpipolarResidual(point, *rotation, travels[i], camera, fit.value));
      }
      systems[i] =
          Linearize(residuals, travels[i],
                    kCalibrationTuning.least_sigma_px * camera.pixel_rad);
      information += systems[i].information;
      gradient += systems[i].gradient;
      scatter += systems[i].gradient * systems[i].gradient.transpose();
      ++covered;
    }
    if (covered < kCalibrationTuning.fewest_motions) return std::nullopt;
    const RigMatrix covariance = information.inverse();
    const RigError::Vector step = -covariance * gradient;
    fit.value += step;
    if (!((fit.value - prior_mean).array().abs() < 1).all())
      return std::nullopt;
    for (size_t i = 0; i < used.size(); ++i) {
      travels[i] += systems[i].travel_step + systems[i].d_travel_d_error * step;
      travels[i].normalize();
    }
    // The sandwich estimator, since the errors within a motion are correlated.
    const RigMatrix spread = covariance.lazyProduct(scatter);
    fit.sigma = (covariance.diagonal() +
                 spread.cwiseProduct(covariance).rowwise().sum())
                    .cwiseSqrt();
    if ((2 * step.array().abs() < fit.sigma.array()).all()) break;
    fit.sigma = fit.sigma.cwiseMax(step.cwiseAbs());
  }
  fit.sigma *= kCalibrationTuning.sigma_factor;
  return fit;
}

}  // namespace pilotage
