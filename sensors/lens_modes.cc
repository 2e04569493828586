#include "sensors/lens_modes.h"

#include <Eigen/Cholesky>

namespace pilotage {
namespace {

// L^-1, where L L^T = matrix.
Eigen::MatrixXd InverseRootOf(const Eigen::MatrixXd& matrix) {
  return matrix.llt().matrixL().solve(
      Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()));
}

// A target seldom reaches the corners, so a calibration is fitted to this share
// of the half-diagonal. There, each order of radial distortion may be off by
// this RMS beyond what the lower ones make up for. EuRoC's lens is off by two
// thirds of it.
constexpr double kCalibratedReach = 0.9;
constexpr double kRadialOrderSigmaRad = 0.001;

// Places in a LensChange, and k3's among the camera's coefficients.
constexpr int kFirstOrder = 4, kSecondOrder = 5, kThirdOrder = kLensSize;
constexpr int kThirdCoefficient = 4;

bool TakesThirdOrder(const Camera& camera) {
  LensVector distorted = LensParameters(camera);
  distorted[kFirstOrder] += 0.01;
  return WithLensParameters(camera, distorted).distortion ==
         Distortion::kRadialTangential;
}

// The changes of k2 and of k3 that a calibration hardly sees, since the focal
// length and the lower orders move with them, by least squares.
Eigen::Matrix<double, kLensModes, 2> RadialModes(const Camera& camera) {
  constexpr int kGrid = 16;
  Eigen::Matrix<double, kLensModes, 4> radial =
      Eigen::Matrix<double, kLensModes, 4>::Zero();
  radial.col(0).head<2>() << camera.fx, camera.fy;
  radial(kFirstOrder, 1) = radial(kSecondOrder, 2) = radial(kThirdOrder, 3) = 1;
  const Eigen::Vector2d size(camera.width, camera.height);
  Eigen::Matrix4d products = Eigen::Matrix4d::Zero();
  int count = 0;
  for (int row = 0; row < kGrid; ++row) {
    for (int column = 0; column < kGrid; ++column) {
      const Eigen::Vector2d pixel =
          size.cwiseProduct(Eigen::Vector2d(column + 0.5, row + 0.5)) / kGrid;
      const auto bearing = camera.Unproject(pixel);
      if (!bearing ||
          (2 * pixel - size).norm() > kCalibratedReach * size.norm())
        continue;
      const Eigen::Matrix<double, 2, 4> moves =
          PixelChangeJacobian(camera, *bearing).lazyProduct(radial);
      products += moves.transpose() * moves;
      ++count;
    }
  }
  // Whitening is Gram-Schmidt: each row is orthonormal to those above it.
  Eigen::Matrix<double, 4, 2> modes =
      kRadialOrderSigmaRad / camera.RadiansPerPixel() *
      InverseRootOf(products / count).bottomRows<2>().transpose();
  // In a narrow view it would take coefficients beyond those of any lens.
  for (int i = 0; i < 2; ++i) {
    if (!(modes.col(i).cwiseAbs().maxCoeff() < 1)) modes.col(i).setZero();
  }
  return radial.lazyProduct(modes);
}

}  // namespace

LensChange LensModesOf(const Camera& camera) {
  LensChange modes;
  modes << LensParameters(camera),
      camera.distortion == Distortion::kRadialTangential
          ? camera.coefficients[kThirdCoefficient]
          : 0;
  return modes;
}

Camera ChangedLens(const Camera& camera, const LensChange& change) {
  Camera changed = WithLensParameters(
      camera, LensParameters(camera) + change.head<kLensSize>());
  if (changed.distortion == Distortion::kRadialTangential) {
    changed.coefficients[kThirdCoefficient] += change[kThirdOrder];
  }
  return changed;
}

// The three radial columns form a geometric series.
Eigen::Matrix<double, 2, kLensModes> PixelChangeJacobian(
    const Camera& camera, const Eigen::Vector3d& point_in_cam) {
  Eigen::Matrix<double, 2, kLensModes> jacobian;
  jacobian << PixelLensJacobian(camera, point_in_cam), Eigen::Vector2d::Zero();
  const double first = jacobian.col(kFirstOrder).norm();
  if (first > 0 && TakesThirdOrder(camera)) {
    jacobian.col(kThirdOrder) = jacobian.col(kSecondOrder) *
                                (jacobian.col(kSecondOrder).norm() / first);
  }
  return jacobian;
}

// Stated sigmas hold for the parameters that they name, and a shape that is
// stated as exact stays so. The covariance may be singular.
LensRoot LensRootOf(const RigCamera& camera) {
  LensRoot covariance = LensRoot::Zero();
  covariance.topLeftCorner<kLensSize, kLensSize>() =
      LensCovariance(camera.model, camera.lens_sigma);
  if (TakesThirdOrder(camera.model) &&
      covariance(kFirstOrder, kFirstOrder) > 0) {
    Eigen::Matrix<double, kLensModes, 2> modes = RadialModes(camera.model);
    if (camera.lens_sigma) modes.col(0).setZero();
    covariance += modes.lazyProduct(modes.transpose());
  }
  const Eigen::LDLT<Eigen::MatrixXd> factor(covariance);
  Eigen::MatrixXd lower = factor.matrixL();
  lower *= factor.vectorD().cwiseMax(0).cwiseSqrt().asDiagonal();
  return factor.transpositionsP().transpose() * lower;
}

}  // namespace pilotage
