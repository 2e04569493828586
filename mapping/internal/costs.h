// Presents the factors to Ceres. Only bundle.cc and its tests include this.
#pragma once

#include <ceres/manifold.h>
#include <ceres/sized_cost_function.h>

#include <algorithm>
#include <array>

#include "mapping/internal/bundle.h"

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

// What the costs need of a rig.
struct RigTerms {
  explicit RigTerms(const Bundle::RigState& state)
      : start(state),
        mount(state.mount_root, state.errors.segment<6>(kMountBlock.start)) {}

  // How far a block has moved since the views were made.
  template <const RigBlock& kBlock>
  Eigen::Matrix<double, kBlock.size, 1> Moved(const double* block) const {
    return Eigen::Matrix<double, kBlock.size, 1>(block) -
           start.errors.segment<kBlock.size>(kBlock.start);
  }

  Bundle::RigState start;
  ImuMount mount;
};

// Blocks: pose, point coordinates, optics.
class RayCost : public ceres::SizedCostFunction<2, 7, 3, kOpticsBlock.size> {
 public:
  RayCost(const Bundle::View* view, const PointChart* chart,
          const RigTerms* rig)
      : factor_(view->ray_in_body), view_(view), chart_(chart), rig_(rig) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Eigen::Matrix<double, 2, 6> d_pose;
    Eigen::Matrix<double, 2, 3> d_point;
    Eigen::Vector2d::Map(residual) =
        factor_.Evaluate(ReadPoseBlock(blocks[0]), *chart_,
                         Eigen::Vector3d(blocks[1]),
                         jacobians != nullptr ? &d_pose : nullptr, &d_point) +
        view_->d_ray_d_optics.lazyProduct(rig_->Moved<kOpticsBlock>(blocks[2]));
    if (jacobians == nullptr) return true;
    WriteJacobian<7>(d_pose, jacobians[0]);
    WriteJacobian<3>(d_point, jacobians[1]);
    WriteJacobian<kOpticsBlock.size>(view_->d_ray_d_optics, jacobians[2]);
    return true;
  }

 private:
  RayFactor factor_;
  const Bundle::View* view_;
  const PointChart* chart_;
  const RigTerms* rig_;
};

// Blocks: pose, point coordinates, optics, stereo. The second row is zero:
// Ceres has fast code only for points whose residuals all have the same size.
class RangeCost : public ceres::SizedCostFunction<2, 7, 3, kOpticsBlock.size,
                                                  kStereoBlock.size> {
 public:
  RangeCost(const Bundle::View* view, const PointChart* chart,
            const RigTerms* rig)
      : view_(view), chart_(chart), rig_(rig) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    const auto d_optics = view_->d_range_d_rig.head<kOpticsBlock.size>();
    const auto d_stereo = view_->d_range_d_rig.tail<kStereoBlock.size>();
    Eigen::Matrix<double, 1, 9> d_range;
    residual[0] = view_->range->Evaluate(ReadPoseBlock(blocks[0]), *chart_,
                                         Eigen::Vector3d(blocks[1]), &d_range) +
                  d_optics.dot(rig_->Moved<kOpticsBlock>(blocks[2])) +
                  d_stereo.dot(rig_->Moved<kStereoBlock>(blocks[3]));
    residual[1] = 0;
    if (jacobians == nullptr) return true;
    const Eigen::Vector2d first_row = Eigen::Vector2d::UnitX();
    WriteJacobian<7>(first_row.lazyProduct(d_range.head<6>()), jacobians[0]);
    WriteJacobian<3>(first_row.lazyProduct(d_range.tail<3>()), jacobians[1]);
    WriteJacobian<kOpticsBlock.size>(first_row.lazyProduct(d_optics),
                                     jacobians[2]);
    WriteJacobian<kStereoBlock.size>(first_row.lazyProduct(d_stereo),
                                     jacobians[3]);
    return true;
  }

 private:
  const Bundle::View* view_;
  const PointChart* chart_;
  const RigTerms* rig_;
};

// Blocks: pose, mount.
class PoseCost : public ceres::SizedCostFunction<6, 7, kMountBlock.size> {
 public:
  PoseCost(const PoseFactor* factor, const RigTerms* rig)
      : factor_(factor), rig_(rig) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Matrix6d d_imu, d_imu_d_body, d_imu_d_mount;
    const Pose world_from_imu =
        rig_->mount.WorldFromImu(ReadPoseBlock(blocks[0]), Vector6d(blocks[1]),
                                 &d_imu_d_body, &d_imu_d_mount);
    Vector6d::Map(residual) = factor_->Evaluate(world_from_imu, &d_imu);
    if (jacobians == nullptr) return true;
    WriteJacobian<7>(d_imu.lazyProduct(d_imu_d_body), jacobians[0]);
    WriteJacobian<kMountBlock.size>(d_imu.lazyProduct(d_imu_d_mount),
                                    jacobians[1]);
    return true;
  }

 private:
  const PoseFactor* factor_;
  const RigTerms* rig_;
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

// Blocks: start pose, start motion, end pose, end motion, tilt of `up`, mount,
// IMU scale.
class ImuCost
    : public ceres::SizedCostFunction<15, 7, 9, 7, 9, 2, kMountBlock.size,
                                      kImuScaleSize> {
 public:
  ImuCost(const ImuFactor* factor, const Eigen::Vector3d& up,
          const RigTerms* rig)
      : factor_(factor), up_(up), rig_(rig) {}

  bool Evaluate(const double* const* blocks, double* residual,
                double** jacobians) const override {
    Matrix6d d_body[2], d_mount[2];
    const Vector6d mount(blocks[5]);
    const Pose start = rig_->mount.WorldFromImu(ReadPoseBlock(blocks[0]), mount,
                                                &d_body[0], &d_mount[0]);
    const Pose end = rig_->mount.WorldFromImu(ReadPoseBlock(blocks[2]), mount,
                                              &d_body[1], &d_mount[1]);
    const ImuScale& root = rig_->start.imu_root;
    Eigen::Matrix<double, 3, 2> d_up_d_tilt;
    ImuFactor::Jacobian d_states;
    Eigen::Matrix<double, 15, 1>::Map(residual) = factor_->Evaluate(
        start, Vector9d(blocks[1]), end, Vector9d(blocks[3]),
        TiltedUp(up_, Eigen::Vector2d(blocks[4]), &d_up_d_tilt),
        root.cwiseProduct(ImuScale(blocks[6])), &d_states);
    if (jacobians == nullptr) return true;
    const auto d_start = d_states.leftCols<6>();
    const auto d_end = d_states.middleCols<6>(15);
    WriteJacobian<7>(d_start.lazyProduct(d_body[0]), jacobians[0]);
    WriteJacobian<9>(d_states.middleCols<9>(6), jacobians[1]);
    WriteJacobian<7>(d_end.lazyProduct(d_body[1]), jacobians[2]);
    WriteJacobian<9>(d_states.middleCols<9>(21), jacobians[3]);
    WriteJacobian<2>(d_states.middleCols<3>(30).lazyProduct(d_up_d_tilt),
                     jacobians[4]);
    WriteJacobian<kMountBlock.size>(
        d_start.lazyProduct(d_mount[0]) + d_end.lazyProduct(d_mount[1]),
        jacobians[5]);
    WriteJacobian<kImuScaleSize>(
        (d_states.rightCols<kImuScaleSize>() * root.asDiagonal()).eval(),
        jacobians[6]);
    return true;
  }

 private:
  const ImuFactor* factor_;
  Eigen::Vector3d up_;
  const RigTerms* rig_;
};

}  // namespace pilotage
