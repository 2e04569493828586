// The 48 ways to swap and negate three axes.
#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

namespace pilotage {

const std::vector<Eigen::Matrix3d>& AxisOrders();

// "(y, -x, z)" for the order that takes (x, y, z) there.
std::string DescribeAxes(const Eigen::Matrix3d& order);

}  // namespace pilotage
