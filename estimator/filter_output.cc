// What the filter tells the outside: estimates, and its saved state.
#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "estimator/filter.h"
#include "estimator/internal/filter_parts.h"

namespace pilotage {
namespace {

// No real position, speed or variance comes near this.
constexpr double kMaxSavedValue = 1e12;

// Calls `visit` on the numbers of the state, in their saved order.
template <typename AnyState, typename Origin, typename Visit>
void VisitSaved(AnyState& state, Origin& origin, const Visit& visit) {
  const auto visit_pose = [&](auto& pose) {
    visit(pose.rotation.coeffs().data(), 4);
    visit(pose.translation.data(), 3);
  };
  visit(state.imu.rotation.coeffs().data(), 4);
  for (auto* vector : {&state.imu.position, &state.imu.velocity,
                       &state.imu.gyro_bias, &state.imu.accel_bias}) {
    visit(vector->data(), 3);
  }
  visit(&state.time_offset_s, 1);
  visit_pose(state.local_from_map);
  visit(origin.data(), 3);
  for (auto& imu_from_cam : state.imu_from_cam) visit_pose(imu_from_cam);
}

bool IsPlausible(const State& state, const Rig& rig) {
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    const Pose& saved = state.imu_from_cam[i];
    if (!saved.IsValid() ||
        PoseDifference(saved, rig.cameras[i].imu_from_cam).norm() > 1) {
      return false;
    }
  }
  return state.imu.pose().IsValid() && state.local_from_map.IsValid() &&
         state.imu.velocity.norm() < 1e3 && state.imu.gyro_bias.norm() < 10 &&
         state.imu.accel_bias.norm() < 100 && std::abs(state.time_offset_s) < 1;
}

bool IsCovariance(const Eigen::MatrixXd& matrix) {
  Eigen::MatrixXd padded = matrix;
  padded.diagonal() = padded.diagonal() * (1 + 1e-6) +
                      Eigen::VectorXd::Constant(matrix.rows(), 1e-15);
  return (matrix - matrix.transpose()).norm() <= 1e-9 * matrix.norm() &&
         FactorStacked(padded) == matrix.rows();
}

}  // namespace

Eigen::MatrixXd Filter::Parts::CoreCovariance() const {
  return covariance.Marginal(ColumnRange(0, 21));
}

int64_t Filter::time_ns() const { return parts_->time_ns; }
const ImuState& Filter::imu() const { return parts_->state.imu; }
double Filter::time_offset_s() const { return parts_->state.time_offset_s; }
bool Filter::placed() const { return parts_->origin.has_value(); }
int Filter::remembered_nuisances() const {
  return parts_->covariance.remembered();
}

std::optional<Pose> Filter::LocalFromCam(int64_t frame) const {
  const int slot = parts_->SlotOf(frame);
  if (slot < 0) return {};
  return parts_->state.clones[slot].local_from_imu *
         parts_->state.imu_from_cam[0];
}

Motion Filter::MotionAt(const ImuState& imu) const {
  const Eigen::MatrixXd plain =
      Sandwich(parts_->state.PlainFromError(), parts_->CoreCovariance());
  Motion motion;
  motion.local_from_imu = {imu.pose(), plain.topLeftCorner<6, 6>()};
  motion.velocity_in_local = imu.velocity;
  motion.velocity_covariance =
      plain.block<3, 3>(kVelocityColumn, kVelocityColumn);
  motion.gyro_bias = imu.gyro_bias;
  motion.accel_bias = imu.accel_bias;
  motion.bias_covariance = plain.block<6, 6>(kBiasColumn, kBiasColumn);
  return motion;
}

Placement Filter::PlacementAt(const ImuState& imu) const {
  const State& state = parts_->state;
  Eigen::MatrixXd jacobian(18, 21);
  jacobian << MapPoseJacobian(state), MapFromLocalJacobian(state),
      state.PlainFromError().topRows<6>();
  const Eigen::MatrixXd joint = Sandwich(jacobian, parts_->CoreCovariance());
  Pose map_from_local = state.local_from_map.Inverse();
  map_from_local.translation += *parts_->origin;
  return {{map_from_local * imu.pose(), joint.block<6, 6>(0, 0)},
          {map_from_local, joint.block<6, 6>(6, 6)},
          joint.block<6, 6>(12, 6)};
}

UncertainPose Filter::MapFromCam() const {
  const UncertainPose body = PlacementAt(imu()).map_from_imu;
  const Pose& imu_from_cam = parts_->state.imu_from_cam[0];
  return {body.pose * imu_from_cam,
          Sandwich(ShiftError(body.pose.rotation * imu_from_cam.translation),
                   body.covariance)};
}

std::vector<double> Filter::Save() const {
  const State& state = parts_->state;
  std::vector<double> values = {state.invariant ? 1.0 : 0.0,
                                placed() ? 1.0 : 0.0};
  const auto append = [&](const double* data, Eigen::Index count) {
    values.insert(values.end(), data, data + count);
  };
  const Eigen::Vector3d origin =
      parts_->origin.value_or(Eigen::Vector3d::Zero());
  VisitSaved(state, origin, append);
  const Eigen::MatrixXd covariance =
      parts_->covariance.Marginal(ColumnRange(0, state.CloneColumn(0)));
  append(covariance.data(), covariance.size());
  return values;
}

absl::StatusOr<std::unique_ptr<Filter>> Filter::Load(
    const Rig& rig, const FilterOptions& options, int64_t time_ns,
    std::span<const double> values) {
  auto filter =
      std::make_unique<Filter>(rig, options, FilterStart{.time_ns = time_ns});
  Parts& p = *filter->parts_;
  const std::vector<double> blank = filter->Save();
  if (values.size() != blank.size() || values[0] != blank[0]) {
    return absl::InvalidArgumentError("it is of another rig or filter");
  }
  if (!std::all_of(values.begin(), values.end(), [](double value) {
        return std::abs(value) < kMaxSavedValue;
      })) {
    return absl::InvalidArgumentError("it holds an impossible number");
  }
  const double* next = values.data() + 2;
  const auto read = [&](double* data, Eigen::Index count) {
    std::copy_n(next, count, data);
    next += count;
  };
  Eigen::Vector3d origin;
  VisitSaved(p.state, origin, read);
  const int size = p.state.CloneColumn(0);
  Eigen::MatrixXd covariance(size, size);
  read(covariance.data(), covariance.size());
  if (!IsPlausible(p.state, rig) || !IsCovariance(covariance)) {
    return absl::InvalidArgumentError("its state or covariance is impossible");
  }
  if (values[1] != 0) {
    // The correlation with the keyframes is gone, and they will be met again.
    // They account for at most the whole covariance of the pose in the map.
    p.origin = origin;
    p.placed_ns = time_ns;
    const Matrix6d to_transform =
        ShiftError(p.state.local_from_map.translation - p.state.imu.position) *
        RotateError(p.state.local_from_map.rotation);
    covariance.block<6, 6>(kMapColumn, kMapColumn) +=
        p.covariance.AssumeForgotten() *
        Sandwich(to_transform, Sandwich(MapPoseJacobian(p.state),
                                        covariance.topLeftCorner(21, 21)));
  }
  p.covariance.Assign(0, {}, Eigen::MatrixXd(size, 0), covariance);
  return filter;
}

}  // namespace pilotage
