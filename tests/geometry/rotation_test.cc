#include "geometry/rotation.h"

#include <gtest/gtest.h>

#include "tests/support/numeric.h"

namespace pilotage {
namespace {

class RotationAtAngle : public testing::TestWithParam<double> {
 protected:
  std::mt19937 random_{1};
  Eigen::Vector3d angle_axis_ = GetParam() * RandomVector(random_).normalized();
};

TEST_P(RotationAtAngle, ExpIsTheRotationAboutTheAxisAndLogUndoesIt) {
  const Eigen::Quaterniond rotation = ExpRotation(angle_axis_);
  const Eigen::Quaterniond expected(
      Eigen::AngleAxisd(GetParam(), angle_axis_.normalized()));
  EXPECT_LT((rotation.coeffs() - expected.coeffs()).norm(), 1e-15);
  EXPECT_LT((LogRotation(rotation) - angle_axis_).norm(), 1e-14);
  const Eigen::Quaterniond negated(-rotation.coeffs());
  EXPECT_LT((LogRotation(negated) - angle_axis_).norm(), 1e-14);
}

TEST_P(RotationAtAngle, LeftJacobianMatchesDifferences) {
  const Eigen::MatrixXd numeric =
      CentralDifference(3, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return LogRotation(ExpRotation(angle_axis_ + step) *
                           ExpRotation(-angle_axis_));
      });
  EXPECT_LT((LeftJacobian(angle_axis_) - numeric).norm(), 1e-8);
  EXPECT_TRUE((InverseLeftJacobian(angle_axis_) * LeftJacobian(angle_axis_))
                  .isIdentity(1e-10));
}

TEST_P(RotationAtAngle, RotationBetweenTakesOneVectorToTheOther) {
  const Eigen::Vector3d from =
      TangentBasis(RandomVector(random_).normalized()).row(0);
  const Eigen::Vector3d to =
      ExpRotation(GetParam() * TangentBasis(from).row(1).transpose()) * from;
  EXPECT_LT((RotationBetween(from, 2 * to) * from - to).norm(), 1e-6);
  EXPECT_LT((RotationBetween(from, -from) * from + from).norm(), 1e-12);
}

INSTANTIATE_TEST_SUITE_P(ZeroToHalfTurn, RotationAtAngle,
                         testing::Values(0, 1e-12, 9e-4, 1.1e-3, 1,
                                         std::numbers::pi - 1e-9));

TEST(Pose, ErrorsFollowTheBodyAndTheFrame) {
  std::mt19937 random(2);
  const Pose frame = RandomPose(random);
  const Pose body = RandomPose(random);
  const Pose mount = RandomPose(random);
  const Eigen::MatrixXd numeric =
      CentralDifference(6, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return PoseDifference(frame * Perturb(body, step) * mount,
                              frame * body * mount);
      });
  const Matrix6d analytic = RotateError(frame.rotation) *
                            ShiftError(body.rotation * mount.translation);
  EXPECT_LT((analytic - numeric).norm(), 1e-8);
  EXPECT_LT(PoseDifference(body * body.Inverse(), Pose()).norm(), 1e-14);
}

TEST(Rotation, NearestRotationMendsARoundedMatrix) {
  const Eigen::Quaterniond truth = ExpRotation({0.3, -1, 2});
  const Eigen::Matrix3d rounded =
      (100 * truth.toRotationMatrix()).array().round() / 100;
  EXPECT_LT(NearestRotation(rounded).angularDistance(truth), 0.01);
}

}  // namespace
}  // namespace pilotage
