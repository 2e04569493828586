#include "localizer/diagnosis/internal/accel_direction.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/axis_orders.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

// Velocities in the frame where a window starts. Column i + 3 j is the integral
// of the accelerometer's axis j, were it the IMU's axis i; then come the
// camera's swing about the IMU, and the camera's own scaled velocity.
constexpr int kSwingColumn = 9;
constexpr int kSeenColumn = 10;
using Velocities = Eigen::Matrix<double, 3, 11>;
using VelocityProducts = Eigen::Matrix<double, 11, 11>;

struct TimedVelocities {
  double time_s;
  Velocities values;
};

// Takes motions off the front of `rest` until the window ends.
std::vector<TimedVelocities> IntegrateWindow(std::span<const ImageMotion>& rest,
                                             const ImuIntegral& imu,
                                             const Pose& imu_from_cam,
                                             const GyroAlignment& alignment) {
  const int64_t shift_ns = ToNanoseconds(alignment.shift_s);
  const int64_t start_ns = rest.front().from_ns + shift_ns;
  int64_t now_ns = start_ns;
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Velocities values = Velocities::Zero();
  std::vector<TimedVelocities> window;
  while (!rest.empty()) {
    const ImageMotion& motion = rest.front();
    const int64_t from_ns = motion.from_ns + shift_ns;
    const int64_t to_ns = motion.to_ns + shift_ns;
    if (from_ns < start_ns ||
        ToSeconds(from_ns - start_ns) > kAccelTuning.window_s)
      break;
    rest = rest.subspan(1);
    for (const int64_t middle_ns = from_ns + (to_ns - from_ns) / 2;
         now_ns < middle_ns;) {
      const int64_t next_ns =
          std::min(now_ns + kAccelTuning.step_ns, middle_ns);
      const auto mean = imu.Mean(now_ns, next_ns);
      if (!mean) return window;
      const double dt = ToSeconds(next_ns - now_ns);
      const Eigen::Quaterniond half_turn =
          ExpRotation((mean->head<3>() - alignment.gyro_bias) * dt / 2);
      rotation = rotation * half_turn;
      for (int j = 0; j < 3; ++j) {
        values.middleCols<3>(3 * j) += rotation * ((*mean)[3 + j] * dt);
      }
      rotation = rotation * half_turn;
      now_ns = next_ns;
    }
    const auto mean = imu.Mean(from_ns, to_ns);
    if (!mean) break;
    const Eigen::Vector3d rate = mean->head<3>() - alignment.gyro_bias;
    values.col(kSwingColumn) = rotation * rate.cross(imu_from_cam.translation);
    values.col(kSeenColumn) =
        rotation *
        (imu_from_cam.rotation *
         motion.ScaledVelocity(imu_from_cam.rotation.conjugate() * rate));
    window.push_back({ToSeconds(now_ns - start_ns), values});
  }
  return window;
}

// The first velocity and gravity are unknown, and add a straight line in time.
VelocityProducts DetrendedProducts(const std::vector<TimedVelocities>& window) {
  const auto count = static_cast<double>(window.size());
  double mean_s = 0, spread = 0;
  Velocities mean = Velocities::Zero(), slope = Velocities::Zero();
  for (const auto& [time_s, values] : window) {
    mean_s += time_s / count;
    mean += values / count;
  }
  for (const auto& [time_s, values] : window) {
    spread += (time_s - mean_s) * (time_s - mean_s);
    slope += (time_s - mean_s) * values;
  }
  VelocityProducts products = VelocityProducts::Zero();
  for (const auto& [time_s, values] : window) {
    const Velocities rest = values - mean - (time_s - mean_s) / spread * slope;
    products += rest.transpose().lazyProduct(rest);
  }
  return products / count;
}

// The correlation between the velocity that the camera sees and the one that
// the accelerometer gives with its axes in this order. Each window is taken by
// itself, since the scene's distance changes, and counts by how much it moved.
std::optional<double> Agreement(const std::vector<VelocityProducts>& windows,
                                const Eigen::Matrix3d& order) {
  Eigen::Matrix<double, 11, 1> mixture;
  mixture << order.reshaped(), 1, 0;
  double sum = 0, total = 0;
  for (const VelocityProducts& products : windows) {
    const Eigen::Matrix<double, 11, 1> shared = products.lazyProduct(mixture);
    const double felt = mixture.dot(shared);
    const double weight = felt / (felt + kAccelTuning.ample_velocity *
                                             kAccelTuning.ample_velocity);
    sum += weight * shared[kSeenColumn] /
           std::sqrt(felt * products(kSeenColumn, kSeenColumn) + 1e-18);
    total += weight;
  }
  // Steady motion shows nothing, and one window could agree by chance.
  if (!(total > kAccelTuning.least_weight) || windows.size() < 2)
    return std::nullopt;
  return sum / total;
}

}  // namespace

Verdict CheckAccelDirection(std::span<const ImageMotion> motions,
                            const ImuIntegral& imu, const Pose& imu_from_cam,
                            const GyroAlignment& alignment,
                            Findings& findings) {
  std::vector<VelocityProducts> windows;
  while (!motions.empty()) {
    const auto window = IntegrateWindow(motions, imu, imu_from_cam, alignment);
    if (window.size() < kAccelTuning.fewest_motions) continue;
    const VelocityProducts products = DetrendedProducts(window);
    if (products(kSeenColumn, kSeenColumn) > kAccelTuning.least_seen_variance)
      windows.push_back(products);
  }
  const Eigen::Matrix3d same = Eigen::Matrix3d::Identity();
  const std::optional<double> declared = Agreement(windows, same);
  if (!declared) return Verdict::kUndecided;
  const double clear = windows.size() < kAccelTuning.few_windows
                           ? kAccelTuning.clear_in_few
                           : kAccelTuning.clear;
  if (*declared > clear) return Verdict::kSound;
  Eigen::Matrix3d best_order = same;
  double best = *declared;
  for (const Eigen::Matrix3d& order : AxisOrders()) {
    const double agreement = Agreement(windows, order).value_or(0);
    if (agreement > best) {
      best = agreement;
      best_order = order;
    }
  }
  if (Agreement(windows, -same).value_or(0) >
      std::max(clear, best - kAccelTuning.order_margin)) {
    findings.Raise(
        "accel_negated",
        "the acceleration is negated: it opposes the motion that the "
        "camera sees; flip its sign, so that at rest it reads +9.81 "
        "upward");
    return Verdict::kFaulty;
  }
  if (best > clear + kAccelTuning.order_margin &&
      *declared < best - kAccelTuning.declared_margin) {
    findings.Raise("accel_axes",
                   "the accelerometer's axes are swapped against the "
                   "gyroscope's; its motion matches the camera's if its "
                   "(x, y, z) is replaced by " +
                       DescribeAxes(best_order));
    return Verdict::kFaulty;
  }
  return Verdict::kUndecided;
}

}  // namespace pilotage
