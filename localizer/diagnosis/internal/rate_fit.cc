#include "localizer/diagnosis/internal/rate_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

std::optional<RateMoments> MomentsAt(std::span<const ImageMotion> motions,
                                     const ImuIntegral& imu, int64_t shift_ns) {
  RateMoments moments = {.shift_ns = shift_ns};
  Eigen::Vector3d gyro_sum = Eigen::Vector3d::Zero();
  Eigen::Vector3d camera_sum = Eigen::Vector3d::Zero();
  size_t count = 0;
  double n = 0;  // The sum of the weights.
  for (const ImageMotion& motion : motions) {
    const auto mean =
        imu.Mean(motion.from_ns + shift_ns, motion.to_ns + shift_ns);
    if (!mean) continue;
    const Eigen::Vector3d gyro = mean->head<3>();
    const double weight =
        1 / (motion.rate_covariance.trace() +
             kRateTuning.least_rate_spread * kRateTuning.least_rate_spread);
    moments.gyro_by_camera += weight * gyro * motion.rate.transpose();
    moments.gyro_variance += weight * gyro.squaredNorm();
    moments.camera_variance += weight * motion.rate.squaredNorm();
    gyro_sum += weight * gyro;
    camera_sum += weight * motion.rate;
    n += weight;
    ++count;
  }
  // A short overlap could fit by chance.
  if (count < std::max(kRateTuning.fewest_motions, motions.size() / 3))
    return std::nullopt;
  moments.gyro_by_camera =
      (moments.gyro_by_camera - gyro_sum * camera_sum.transpose() / n) / n;
  moments.gyro_variance =
      (moments.gyro_variance - gyro_sum.squaredNorm() / n) / n;
  moments.camera_variance =
      (moments.camera_variance - camera_sum.squaredNorm() / n) / n;
  return moments;
}

// The gyroscope's rate over one motion, and how it changes with the shift.
struct ShiftedRate {
  Eigen::Vector3d rate, d_rate_d_shift;
};

std::optional<ShiftedRate> RateAt(const ImageMotion& motion,
                                  const ImuIntegral& imu, double shift_s) {
  const auto mean = [&](double by_s) {
    const int64_t by_ns = ToNanoseconds(by_s);
    return imu.Mean(motion.from_ns + by_ns, motion.to_ns + by_ns);
  };
  const auto before = mean(shift_s - kRateTuning.slope_span_s),
             at = mean(shift_s),
             after = mean(shift_s + kRateTuning.slope_span_s);
  if (!before || !at || !after) return std::nullopt;
  return ShiftedRate{at->head<3>(), (*after - *before).head<3>() /
                                        (2 * kRateTuning.slope_span_s)};
}

}  // namespace

double RateMoments::Residual(const Eigen::Matrix3d& imu_from_cam) const {
  const double shared = gyro_by_camera.cwiseProduct(imu_from_cam).sum();
  if (!(shared > 0 && gyro_variance * camera_variance > 0)) return 1;
  return std::max(0.0, 1 - shared * shared / (gyro_variance * camera_variance));
}

Eigen::Matrix3d RateMoments::BestAxes() const {
  const double sign = gyro_by_camera.determinant() < 0 ? -1 : 1;
  return sign * NearestRotation(sign * gyro_by_camera).toRotationMatrix();
}

std::optional<RateMoments> FindShift(std::span<const ImageMotion> motions,
                                     const ImuIntegral& imu,
                                     const ShiftSearch& search) {
  std::optional<RateMoments> best;
  double least = std::numeric_limits<double>::infinity();
  const auto steps = static_cast<int>(search.reach_s / search.step_s);
  for (int i = -steps; i <= steps; ++i) {
    const auto moments =
        MomentsAt(motions, imu, ToNanoseconds(i * search.step_s));
    if (!moments) continue;
    // Where the motion repeats itself, the smaller shift is the likelier.
    const double residual =
        moments->Residual(search.imu_from_cam ? *search.imu_from_cam
                                              : moments->BestAxes()) *
        (1 + std::abs(i * search.step_s) / 2);
    if (residual < least) {
      least = residual;
      best = moments;
    }
  }
  return best;
}

// gyro(shift) = c + bias + tilt x c + scale c, where c is the camera's rate
// along the IMU's axes. All but the shift enter linearly.
std::optional<GyroAlignment> AlignGyro(std::span<const ImageMotion> motions,
                                       const ImuIntegral& imu,
                                       const Eigen::Matrix3d& imu_from_cam,
                                       double shift_s) {
  using Vector8d = Eigen::Matrix<double, 8, 1>;  // Shift, bias, tilt, scale.
  using Matrix8d = Eigen::Matrix<double, 8, 8>;
  constexpr double kMedianChiSquare = 2.37;  // Of three degrees of freedom.
  Vector8d fit = Vector8d::Unit(0) * shift_s;
  Vector8d prior = Vector8d::Constant(
      1 / (kRateTuning.calibration_sigma * kRateTuning.calibration_sigma));
  prior.head<4>().setZero();
  Matrix8d normal;
  double count = 0;
  double inflation = 1e4;  // Of the variances, as the residuals show it.
  for (int iteration = 0; iteration < kRateTuning.iterations; ++iteration) {
    normal = prior.asDiagonal();
    Vector8d gradient = prior.cwiseProduct(fit);
    std::vector<double> chi_squares;
    for (const ImageMotion& motion : motions) {
      const std::optional<ShiftedRate> gyro = RateAt(motion, imu, fit[0]);
      if (!gyro) continue;
      const Eigen::Vector3d rate = imu_from_cam * motion.rate;
      const Eigen::Matrix3d information =
          (imu_from_cam * motion.rate_covariance * imu_from_cam.transpose() +
           kRateTuning.gyro_sigma * kRateTuning.gyro_sigma *
               Eigen::Matrix3d::Identity())
              .inverse();
      Eigen::Matrix<double, 3, 8> rows;
      rows << gyro->d_rate_d_shift, -Eigen::Matrix3d::Identity(), Skew(rate),
          -rate;
      const Eigen::Vector3d error =
          gyro->rate - rate + rows.rightCols<7>() * fit.tail<7>();
      chi_squares.push_back(error.dot(information * error));
      const Eigen::Matrix<double, 8, 3> weighted =
          rows.transpose() * information / (inflation + chi_squares.back() / 8);
      normal += weighted.lazyProduct(rows);
      gradient += weighted * error;
    }
    if (chi_squares.size() < kRateTuning.fewest_motions) return std::nullopt;
    count = static_cast<double>(chi_squares.size());
    fit -= normal.ldlt().solve(gradient);
    if (!fit.allFinite() || std::abs(fit[0] - shift_s) > 0.1)
      return std::nullopt;
    std::sort(chi_squares.begin(), chi_squares.end());
    inflation =
        std::max(1.0, chi_squares[chi_squares.size() / 2] / kMedianChiSquare);
  }
  const Vector8d unit = Vector8d::Unit(0);
  return GyroAlignment{fit[0], std::sqrt(count * normal.ldlt().solve(unit)[0]),
                       fit.segment<3>(1)};
}

}  // namespace pilotage
