#include "estimator/internal/dense.h"

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "tests/support/numeric.h"

namespace pilotage {
namespace {

using Eigen::MatrixXd;

TEST(Dense, ProductsMatchEigenOnEveryTarget) {
  std::mt19937 random(1);
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target | HWY_STATIC_TARGET);
    for (const int rows : {1, 7, 24, 47, 63}) {
      for (const int columns : {1, 2, 3, 9}) {
        const MatrixXd a = RandomMatrix(rows, 11, random);
        const MatrixXd b = RandomMatrix(columns, 3, random);
        const std::vector<int> picked = {9, 0, 4};
        const MatrixXd before = RandomMatrix(rows + 2, columns, random);
        MatrixXd expected = before;
        expected.middleRows(1, rows) -=
            MatrixXd(a(Eigen::all, picked)) * b.transpose();
        expected.middleRows(1, rows) += 2 * a.leftCols(3) * b.transpose();
        MatrixXd c = before;
        AddProductTransposed(c.middleRows(1, rows), -1, a, b, picked);
        AddProduct(c.middleRows(1, rows), 2, a.leftCols(3),
                   MatrixXd(b.transpose()));
        EXPECT_LT((c - expected).norm(), 1e-12) << hwy::TargetName(target);

        expected.middleRows(1, rows) = a.leftCols(3) * b.transpose();
        SetProductTransposed(c.middleRows(1, rows), a, b);
        EXPECT_LT((c - expected).norm(), 1e-12) << hwy::TargetName(target);

        const MatrixXd upper = RandomMatrix(columns, columns, random)
                                   .triangularView<Eigen::Upper>();
        MultiplyByUpper(c, upper);
        EXPECT_LT((c - expected * upper).norm(), 1e-12)
            << hwy::TargetName(target);
      }
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Dense, FactorsAMatrixThatLacksRank) {
  std::mt19937 random(2);
  const MatrixXd root = RandomMatrix(14, 9, random);
  const MatrixXd matrix = root * root.transpose();
  MatrixXd factor = matrix;
  EXPECT_EQ(FactorStacked(factor), 9);
  EXPECT_TRUE(factor.isLowerTriangular());
  EXPECT_LT((factor * factor.transpose() - matrix).norm(), 1e-10);
  const MatrixXd full = matrix + MatrixXd::Identity(14, 14);
  EXPECT_TRUE((InvertPositive(full) * full).isIdentity(1e-10));
}

}  // namespace
}  // namespace pilotage
