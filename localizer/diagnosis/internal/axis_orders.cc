#include "localizer/diagnosis/internal/axis_orders.h"

#include <algorithm>
#include <array>

namespace pilotage {

const std::vector<Eigen::Matrix3d>& AxisOrders() {
  static const std::vector<Eigen::Matrix3d> orders = [] {
    std::vector<Eigen::Matrix3d> all;
    std::array<int, 3> source = {0, 1, 2};
    do {
      for (int signs = 0; signs < 8; ++signs) {
        Eigen::Matrix3d& order = all.emplace_back(Eigen::Matrix3d::Zero());
        for (int i = 0; i < 3; ++i)
          order(i, source[i]) = signs >> i & 1 ? -1 : 1;
      }
    } while (std::next_permutation(source.begin(), source.end()));
    return all;
  }();
  return orders;
}

std::string DescribeAxes(const Eigen::Matrix3d& order) {
  std::string text = "(";
  for (int i = 0; i < 3; ++i) {
    int source = 0;
    order.row(i).cwiseAbs().maxCoeff(&source);
    if (order(i, source) < 0) text += '-';
    text += "xyz"[source];
    text += i < 2 ? ", " : ")";
  }
  return text;
}

}  // namespace pilotage
