// The measurements of a bundle adjustment. Each gives a whitened residual, and
// Jacobians for pose steps in the convention of Perturb.
#pragma once

#include <Eigen/Core>

#include "geometry/pose.h"
#include "geometry/triangulation.h"
#include "mapping/internal/preintegration.h"

namespace pilotage {

// Velocity in the world, gyroscope bias and accelerometer bias.
using Vector9d = Eigen::Matrix<double, 9, 1>;

// Coordinates (a, b, rho) that stay well conditioned for distant points: the
// point is origin + axes (a, b, 1) / rho.
struct PointChart {
  PointChart(const Eigen::Vector3d& viewpoint, const Eigen::Vector3d& point);

  // A point at or beyond infinity comes back 1 km away.
  Eigen::Vector3d Point(const Eigen::Vector3d& coordinates) const;

  Eigen::Vector3d origin;
  Eigen::Matrix3d axes;
  Eigen::Vector3d start;  // The coordinates of `point`.
};

// The angle between a ray, fixed to a body, and the point that it should hit.
class RayFactor {
 public:
  explicit RayFactor(const Ray& ray_in_body);

  // Pass both Jacobians or neither.
  Eigen::Vector2d Evaluate(
      const Pose& world_from_body, const PointChart& chart,
      const Eigen::Vector3d& coordinates,
      Eigen::Matrix<double, 2, 6>* d_residual_d_pose = nullptr,
      Eigen::Matrix<double, 2, 3>* d_residual_d_point = nullptr) const;

  // How the residual changes with the direction in which the point is seen.
  const Eigen::Matrix<double, 2, 3>& across() const { return across_; }

 private:
  Eigen::Vector3d origin_;
  Eigen::Matrix<double, 2, 3> across_;
};

// A stereo pair's measurement of 1 / distance, from `origin_in_body` to a
// point.
struct RangeFactor {
  Eigen::Vector3d origin_in_body;
  double inverse_range = 0;
  double sigma = 0;

  // Columns: pose, point coordinates.
  double Evaluate(const Pose& world_from_body, const PointChart& chart,
                  const Eigen::Vector3d& coordinates,
                  Eigen::Matrix<double, 1, 9>* d_residual_d_states) const;
};

// While the extrinsics are refined, the body stays rigid with the cameras, so
// that no view depends on them. The IMU, which was the body, moves against it.
class ImuMount {
 public:
  // `root` takes errors to metres and radians, and `start` are those that the
  // body has had taken out already.
  ImuMount(const Vector6d& root, const Vector6d& start);

  // The IMU's true pose in the frame that the given calibration takes for it.
  static Pose NominalFromImu(const Vector6d& root, const Vector6d& errors);

  Pose WorldFromImu(const Pose& world_from_body, const Vector6d& errors,
                    Matrix6d* d_imu_d_body, Matrix6d* d_imu_d_errors) const;

 private:
  Vector6d root_;
  Pose body_from_nominal_;
};

// A measured pose of something fixed to a body. Rows of `weight` that are zero
// leave those axes free.
struct PoseFactor {
  Pose world_from_mark;
  Pose body_from_mark;
  Matrix6d weight = Matrix6d::Zero();
  Vector6d Evaluate(const Pose& world_from_body,
                    Matrix6d* d_residual_d_pose) const;
};

// A measured pose of one body in the frame of another.
struct RelativePoseFactor {
  Pose first_from_second;
  Matrix6d weight = Matrix6d::Zero();

  Vector6d Evaluate(const Pose& world_from_first, const Pose& world_from_second,
                    Matrix6d* d_residual_d_first,
                    Matrix6d* d_residual_d_second) const;
};

// The direction `up`, turned by two angles about axes at right angles to it.
Eigen::Vector3d TiltedUp(const Eigen::Vector3d& up, const Eigen::Vector2d& tilt,
                         Eigen::Matrix<double, 3, 2>* d_up_d_tilt = nullptr);

// Preintegrated IMU samples between two states.
class ImuFactor {
 public:
  // Columns: start pose, start motion, end pose, end motion, up, scale.
  using Jacobian = Eigen::Matrix<double, 15, 33 + kImuScaleSize>;

  explicit ImuFactor(const Preintegration& sum);

  Eigen::Matrix<double, 15, 1> Evaluate(const Pose& world_from_start,
                                        const Vector9d& start_motion,
                                        const Pose& world_from_end,
                                        const Vector9d& end_motion,
                                        const Eigen::Vector3d& up_in_world,
                                        const ImuScale& scale,
                                        Jacobian* d_residual_d_states) const;

 private:
  Preintegration sum_;
  Matrix15d weight_;
};

// The weight of a pose measured with these sigmas on every axis.
Matrix6d PoseWeight(double sigma_m, double sigma_rad);

}  // namespace pilotage
