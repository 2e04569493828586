// Presents the factors to Ceres. Only bundle.cc includes this.
#pragma once

#include <ceres/manifold.h>
#include <ceres/sized_cost_function.h>

#include <algorithm>
#include <array>

#include "mapping/internal/factors.h"

namespace pilotage {

// Position, then the quaternion with w last.
using PoseBlock = std::array<double, 7>;

inline Pose ReadPoseBlock(const double* block) {
  return {Eigen::Quaterniond(block + 3), Eigen::Vector3d(block)};
}

inline void WritePoseBlock(const Pose& pose, double* block) {
  std::copy_n(pose.translation.data(), 3, block);
  std::copy_n(pose.rotation.coeffs().data(), 4, block + 3);
}

// Stores `jacobian` by rows, padded with zeros to `kColumns`, if Ceres asks.
template <int kColumns, typename Matrix>
void WriteJacobian(const Matrix& jacobian, double* block) {
  if (block == nullptr) return;
  for (int row = 0; row < jacobian.rows(); ++row) {
    for (int column = 0; column < kColumns; ++column) {
      *block++ = column < jacobian.cols() ? jacobian(row, column) : 0;
    }
  }
}

// Steps by Perturb. The costs below give Jacobians for that step directly, with
// a seventh column of zeros, so the manifold's own Jacobian only drops it.
class PerturbManifold : public ceres::Manifold {
 public:
  int AmbientSize() const override { return 7; }
  int TangentSize() const override { return 6; }

  bool Plus(const double* from, const double* step, double* to) const override {
    WritePoseBlock(Perturb(ReadPoseBlock(from), Vector6d(step)), to);
    return true;
  }
  bool Minus(const double* to, const double* from,
             double* step) const override {
    Vector6d::Map(step) =
        PoseDifference(ReadPoseBlock(to), ReadPoseBlock(from));
    return true;
  }
  bool PlusJacobian(const double*, double* jacobian) const override {
    WriteJacobian<6>(Eigen::Matrix<double, 7, 6>::Identity(), jacobian);
    return true;
  }
  bool MinusJacobian(const double*, double* jacobian) const override {
    WriteJacobian<7>(Matrix6d::Identity(), jacobian);
    return true;
  }
};

// Blocks: pose, point coordinates.
class RayCost : public ceres::SizedCostFunction<2, 7, 3> {
 public:
  RayCost(const Ray& ray_in_body, const PointChart* chart)
      : factor_(ray_in_body), chart_(chart) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Eigen::Matrix<double, 2, 6> d_pose;
    Eigen::Matrix<double, 2, 3> d_point;
    Eigen::Vector2d::Map(residual) = factor_.Evaluate(
        ReadPoseBlock(blocks[0]), *chart_, Eigen::Vector3d(blocks[1]),
        jacobians != nullptr ? &d_pose : nullptr, &d_point);
    if (jacobians == nullptr) return true;
    WriteJacobian<7>(d_pose, jacobians[0]);
    WriteJacobian<3>(d_point, jacobians[1]);
    return true;
  }

 private:
  RayFactor factor_;
  const PointChart* chart_;
};

// Blocks: pose, point coordinates, lens error.
class LensRayCost : public ceres::SizedCostFunction<2, 7, 3, 6> {
 public:
  LensRayCost(const Ray& ray_in_body, const PointChart* chart,
              const Eigen::Matrix<double, 3, 6>& modes_in_body)
      : ray_(ray_in_body, chart),
        d_residual_d_lens_(RayFactor(ray_in_body).across() * modes_in_body) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    ray_.Evaluate(blocks, residual, jacobians);
    Eigen::Vector2d::Map(residual) += d_residual_d_lens_ * Vector6d(blocks[2]);
    if (jacobians != nullptr)
      WriteJacobian<6>(d_residual_d_lens_, jacobians[2]);
    return true;
  }

 private:
  RayCost ray_;
  Eigen::Matrix<double, 2, 6> d_residual_d_lens_;
};

// Blocks: pose, point coordinates, bias. The second row is zero: Ceres has fast
// code only for points whose residuals all have the same size.
class RangeCost : public ceres::SizedCostFunction<2, 7, 3, 2> {
 public:
  RangeCost(const RangeFactor* factor, const PointChart* chart)
      : factor_(factor), chart_(chart) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Eigen::Matrix<double, 1, 11> d_range;
    residual[0] = factor_->Evaluate(ReadPoseBlock(blocks[0]), *chart_,
                                    Eigen::Vector3d(blocks[1]),
                                    Eigen::Vector2d(blocks[2]), &d_range);
    residual[1] = 0;
    if (jacobians == nullptr) return true;
    const Eigen::Matrix<double, 2, 11> d_states =
        Eigen::Vector2d::UnitX() * d_range;
    WriteJacobian<7>(d_states.leftCols<6>(), jacobians[0]);
    WriteJacobian<3>(d_states.middleCols<3>(6), jacobians[1]);
    WriteJacobian<2>(d_states.rightCols<2>(), jacobians[2]);
    return true;
  }

 private:
  const RangeFactor* factor_;
  const PointChart* chart_;
};

class PoseCost : public ceres::SizedCostFunction<6, 7> {
 public:
  explicit PoseCost(const PoseFactor* factor) : factor_(factor) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Matrix6d d_pose;
    Vector6d::Map(residual) =
        factor_->Evaluate(ReadPoseBlock(blocks[0]), &d_pose);
    if (jacobians != nullptr) WriteJacobian<7>(d_pose, jacobians[0]);
    return true;
  }

 private:
  const PoseFactor* factor_;
};

class RelativePoseCost : public ceres::SizedCostFunction<6, 7, 7> {
 public:
  explicit RelativePoseCost(const RelativePoseFactor* factor)
      : factor_(factor) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Matrix6d d_first, d_second;
    Vector6d::Map(residual) =
        factor_->Evaluate(ReadPoseBlock(blocks[0]), ReadPoseBlock(blocks[1]),
                          &d_first, &d_second);
    if (jacobians == nullptr) return true;
    WriteJacobian<7>(d_first, jacobians[0]);
    WriteJacobian<7>(d_second, jacobians[1]);
    return true;
  }

 private:
  const RelativePoseFactor* factor_;
};

// Blocks: start pose, start motion, end pose, end motion, tilt of `up`.
class ImuCost : public ceres::SizedCostFunction<15, 7, 9, 7, 9, 2> {
 public:
  ImuCost(const ImuFactor* factor, const Eigen::Vector3d& up)
      : factor_(factor), up_(up) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Eigen::Matrix<double, 3, 2> d_up_d_tilt;
    ImuFactor::Jacobian d_states;
    Eigen::Matrix<double, 15, 1>::Map(residual) = factor_->Evaluate(
        ReadPoseBlock(blocks[0]), Vector9d(blocks[1]), ReadPoseBlock(blocks[2]),
        Vector9d(blocks[3]),
        TiltedUp(up_, Eigen::Vector2d(blocks[4]), &d_up_d_tilt), &d_states);
    if (jacobians == nullptr) return true;
    WriteJacobian<7>(d_states.leftCols<6>(), jacobians[0]);
    WriteJacobian<9>(d_states.middleCols<9>(6), jacobians[1]);
    WriteJacobian<7>(d_states.middleCols<6>(15), jacobians[2]);
    WriteJacobian<9>(d_states.middleCols<9>(21), jacobians[3]);
    WriteJacobian<2>(d_states.rightCols<3>().lazyProduct(d_up_d_tilt),
                     jacobians[4]);
    return true;
  }

 private:
  const ImuFactor* factor_;
  Eigen::Vector3d up_;
};

}  // namespace pilotage
