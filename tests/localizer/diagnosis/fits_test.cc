// The Jacobians of the calibration's fit and of the stereo pair's.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/calibration_fit.h"
#include "localizer/diagnosis/internal/stereo_fit.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

Eigen::Vector3d BearingAhead(std::mt19937& random) {
  return (Eigen::Vector3d::UnitZ() + RandomVector(random, 0.3)).normalized();
}

TEST(CalibrationFit, JacobianMatchesDifferences) {
  ImuIntegral imu;
  for (int i = 0; i < 200; ++i) {
    const double t = 0.005 * i;
    imu.Add({ToNanoseconds(t),
             {0.4 * std::sin(3 * t), 0.5 * t, -0.3},
             {0, 0, kGravity}});
  }
  const ImageMotion motion = {.from_ns = 300'000'000, .to_ns = 650'000'000};
  std::mt19937 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const FittedCamera camera = {ExpRotation(RandomVector(random)).matrix(),
                                 0.002, 0.7, 0.3};
    const Eigen::Vector3d earlier = BearingAhead(random);
    PointPair point = {earlier,
                       (earlier + RandomVector(random, 0.05)).normalized(), 0.3,
                       -0.2};
    Eigen::Vector3d travel = RandomVector(random).normalized();
    RigError::Vector error;
    error << RandomVector(random, 0.02), RandomVector(random, 0.02), 0.05, 0.01,
        0, 0, 0;
    // How the stretch changes with the plane's direction is left out. That is
    // exact without a lens error, and with one for a point that fits.
    const bool with_lens_error = trial % 2 == 1;
    if (with_lens_error) error.tail<2>() << -0.04, 0.1;
    const auto residual = [&](const Eigen::VectorXd& step) {
      const RigError::Vector moved = error + step.head<RigError::kSize>();
      return EpipolarResidual(point,
                              IntegrateGyro(motion, imu, camera, moved).value(),
                              travel + step.tail<3>(), camera, moved);
    };
    const Eigen::VectorXd none = Eigen::VectorXd::Zero(RigError::kSize + 3);
    for (int i = 0; with_lens_error && i < 20; ++i) {
      const PointResidual off = residual(none);
      travel -= off.angle * off.d_angle_d_travel /
                (off.d_angle_d_travel.squaredNorm() + 1e-3);
      travel.normalize();
    }
    const PointResidual at = residual(none);
    Eigen::RowVectorXd jacobian(RigError::kSize + 3);
    jacobian << at.d_angle_d_error.transpose(), at.d_angle_d_travel.transpose();
    const Eigen::MatrixXd numeric = CentralDifference(
        RigError::kSize + 3,
        [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
          return Eigen::VectorXd::Constant(1, residual(step).angle);
        },
        1e-5);
    // The rotation is integrated in steps, and the shift's slope is a mean.
    EXPECT_LT((jacobian - numeric).norm(), 0.01 * numeric.norm()) << trial;
  }
}

TEST(StereoFit, JacobianMatchesDifferences) {
  std::mt19937 random(2);
  const auto pose = [&] {
    return Pose{ExpRotation(RandomVector(random, 0.1)),
                RandomVector(random, 0.3)};
  };
  for (int trial = 0; trial < 20; ++trial) {
    const PointTriple point = {BearingAhead(random), BearingAhead(random),
                               BearingAhead(random)};
    const StereoUnknowns unknowns = {pose(), pose(), -0.4};
    const TripleResidual at = StereoResidual(point, 0.3, unknowns);
    Eigen::MatrixXd jacobian(6, StereoUnknowns::kSize + 1);
    jacobian << at.d_error_d_unknowns, at.d_error_d_inverse_range;
    const auto moved = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
      StereoUnknowns stepped = unknowns;
      stepped.Apply(step.head<StereoUnknowns::kSize>());
      return StereoResidual(point, 0.3 + step[StereoUnknowns::kSize], stepped)
          .error;
    };
    EXPECT_LT(
        (jacobian - CentralDifference(StereoUnknowns::kSize + 1, moved)).norm(),
        1e-7);
  }
}

}  // namespace
}  // namespace pilotage
