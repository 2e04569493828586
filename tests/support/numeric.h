// Finite differences and seeded random values.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <random>

#include "geometry/pose.h"
#include "geometry/rotation.h"

namespace pilotage {

// The Jacobian at zero of a function of `inputs` numbers.
inline Eigen::MatrixXd CentralDifference(
    int inputs,
    const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& function,
    double step = 1e-6) {
  Eigen::MatrixXd jacobian(function(Eigen::VectorXd::Zero(inputs)).size(),
                           inputs);
  for (int i = 0; i < inputs; ++i) {
    const Eigen::VectorXd delta = step * Eigen::VectorXd::Unit(inputs, i);
    jacobian.col(i) = (function(delta) - function(-delta)) / (2 * step);
  }
  return jacobian;
}

inline Eigen::MatrixXd RandomMatrix(int rows, int cols, std::mt19937& random) {
  std::normal_distribution<double> normal;
  Eigen::MatrixXd matrix(rows, cols);
  for (double& value : matrix.reshaped()) value = normal(random);
  return matrix;
}

inline Eigen::Vector3d RandomVector(std::mt19937& random, double sigma = 1) {
  return sigma * RandomMatrix(3, 1, random);
}

inline Pose RandomPose(std::mt19937& random, double sigma_m = 1,
                       double sigma_rad = 1) {
  return {ExpRotation(RandomVector(random, sigma_rad)),
          RandomVector(random, sigma_m)};
}

}  // namespace pilotage
