#include "estimator/internal/schmidt_covariance.h"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "tests/support/numeric.h"

namespace pilotage {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kActive = 13;
constexpr int kKeyframes = 30;
constexpr int kLandmarks = 60;
constexpr int kAll = kActive + 6 * kKeyframes + 3 * kLandmarks;

// The filter beside the textbook's, which holds the whole joint covariance and
// uses the Joseph form: that is right for any gain.
class BesideTextbook {
 public:
  BesideTextbook(int keyframes, int landmarks)
      : ours(kActive, keyframes, landmarks) {
    ours.Assign({0, kActive}, {}, MatrixXd(kActive, 0),
                MatrixXd::Identity(kActive, kActive));
  }

  void Move() {
    const int first = static_cast<int>(random_() % (kActive - 3));
    const MatrixXd jacobian = 0.25 * RandomMatrix(4, kActive, random_);
    const MatrixXd noise = 0.1 * MatrixXd::Identity(4, 4);
    ours.Assign({first, static_cast<int>(noise.rows())},
                Columns({{0, kActive}}), jacobian, noise);
    joint.middleRows(first, 4) = (jacobian * joint.topRows(kActive)).eval();
    joint.middleCols(first, 4) =
        (joint.leftCols(kActive) * jacobian.transpose()).eval();
    joint.block(first, first, 4, 4) += noise;
  }

  void ClearLast(int count) {
    ours.Clear({kActive - count, count});
    joint.middleRows(kActive - count, count).setZero();
    joint.middleCols(kActive - count, count).setZero();
  }

  // Returns how far our correction is from the textbook's. With `our_gain`, the
  // joint covariance becomes that of the error that our filter really makes.
  double Measure(bool our_gain) {
    std::vector<Rows> blocks;
    MatrixXd jacobian = MatrixXd::Zero(9, kAll);
    for (int i = 0; i < 3; ++i) {
      const int keyframe = static_cast<int>(random_() % kKeyframes);
      const int landmark = static_cast<int>(random_() % kLandmarks);
      const Rows& rows = blocks.emplace_back(
          Rows{{i, i + 4, i + 10},
               {{NuisanceKey::kKeyframe, static_cast<uint64_t>(keyframe)},
                {NuisanceKey::kLandmark, static_cast<uint64_t>(landmark)}},
               RandomMatrix(3, 12, random_),
               RandomMatrix(3, 1, random_)});
      std::vector<int> columns = rows.columns;
      AppendColumns(columns, {kActive + 6 * keyframe, 6});
      AppendColumns(columns, {kActive + 6 * kKeyframes + 3 * landmark, 3});
      for (int j = 0; j < 12; ++j) {
        jacobian.col(columns[j]).segment(3 * i, 3) = rows.jacobian.col(j);
      }
    }
    const Innovation innovation = ours.Predict(blocks);
    const MatrixXd cross = joint * jacobian.transpose();
    const MatrixXd spread = jacobian * cross + MatrixXd::Identity(9, 9);
    MatrixXd gain = MatrixXd::Zero(kAll, 9);
    gain.topRows(kActive) = (our_gain ? innovation.covariance : spread)
                                .llt()
                                .solve((our_gain ? innovation.cross : cross)
                                           .topRows(kActive)
                                           .transpose())
                                .transpose();

    joint += gain * spread * gain.transpose() - gain * cross.transpose() -
             cross * gain.transpose();
    return (ours.Update(innovation) -
            gain.topRows(kActive) * innovation.residual)
        .norm();
  }

  MatrixXd Excess() const {
    return ours.Marginal(Columns({{0, kActive}})) -
           joint.topLeftCorner(kActive, kActive);
  }

  SchmidtCovariance ours;
  MatrixXd joint = MatrixXd::Identity(kAll, kAll);

 private:
  std::mt19937 random_{1};
};

TEST(SchmidtCovariance, EqualsTheDenseFilterToRounding) {
  BesideTextbook both(1000, 1000);
  for (int step = 0; step < 250; ++step) {
    both.Move();
    ASSERT_LT(both.Measure(/*our_gain=*/false), 1e-10) << step;
    ASSERT_LT(both.Excess().norm(), 1e-10) << step;
  }
  EXPECT_EQ(both.ours.remembered(), kKeyframes + kLandmarks);
}

TEST(SchmidtCovariance, StillDoesWhileItsLastStatesComeAndGo) {
  BesideTextbook both(1000, 1000);
  for (int step = 0; step < 250; ++step) {
    both.Move();
    if (step % 3 == 0) both.ClearLast(1 + step % 7);
    ASSERT_LT(both.Measure(/*our_gain=*/false), 1e-10) << step;
    ASSERT_LT(both.Excess().norm(), 1e-10) << step;
  }
}

TEST(SchmidtCovariance, AddingToTheJacobianEqualsPredictingAgain) {
  BesideTextbook both(1000, 1000);
  for (int step = 0; step < 40; ++step) {
    both.Move();
    both.Measure(/*our_gain=*/false);
  }
  std::mt19937 random(2);
  Rows rows{
      {1, 4, 7}, {}, RandomMatrix(5, 3, random), RandomMatrix(5, 1, random)};
  const Rows row{rows.columns, {}, RandomMatrix(1, 3, random)};
  const Eigen::VectorXd weights = RandomMatrix(5, 1, random);
  Innovation changed = both.ours.Predict({&rows, 1});
  both.ours.AddToJacobian(weights, row, changed);
  rows.jacobian += weights * row.jacobian;
  const Innovation again = both.ours.Predict({&rows, 1});
  EXPECT_LT((changed.covariance - again.covariance).norm(), 1e-12);
  EXPECT_LT((changed.cross - again.cross).norm(), 1e-12);
  const Eigen::VectorXd correction = both.ours.Correction(again);
  const Innovation active = both.ours.PredictActive({&rows, 1});
  EXPECT_LT((both.ours.Correction(active) - correction).norm(), 1e-12);
  EXPECT_LT((correction - both.ours.Update(again)).norm(), 1e-12);
}

TEST(SchmidtCovariance, ForgettingBoundsMemoryAndNeverUnderstatesTheError) {
  BesideTextbook both(2, 8);
  int most = 0;
  for (int step = 0; step < 250; ++step) {
    both.Move();
    if (step % 11 == 0) both.ClearLast(3);
    both.Measure(/*our_gain=*/true);
    const MatrixXd excess =
        both.Excess() + 1e-9 * MatrixXd::Identity(kActive, kActive);
    ASSERT_EQ(excess.llt().info(), Eigen::Success) << step;
    most = std::max(most, both.ours.remembered());
  }
  EXPECT_GT(both.Excess().trace(), 1e-3);
  EXPECT_LT(most, 70);
}

}  // namespace
}  // namespace pilotage
