#include "estimator/internal/saved_state.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr double kSavedVersion = 2;
constexpr size_t kNameLetters = 6;  // 48 bits fit a double exactly.
constexpr int kMaxSavedSize = 256;
// No real position, speed or variance comes near this.
constexpr double kMaxSavedValue = 1e12;

struct Saved {
  std::map<std::string, Eigen::VectorXd> means;
  StateLayout layout;  // Of the covariance.
  Eigen::MatrixXd covariance =
      Eigen::MatrixXd::Zero(kMaxSavedSize, kMaxSavedSize);
};

// Calls `visit` with the name and the numbers of each mean but the rig's.
template <typename AnyState, typename Visit>
void VisitMeans(AnyState& state, const Visit& visit) {
  visit("rotation", state.imu.rotation.coeffs().data(), 4);
  visit("position", state.imu.position.data(), 3);
  visit("velocity", state.imu.velocity.data(), 3);
  visit("gyro_bias", state.imu.gyro_bias.data(), 3);
  visit("accel_bias", state.imu.accel_bias.data(), 3);
  visit("time_offset", &state.time_offset_s, 1);
  visit("clock_drift", &state.clock_drift, 1);
  visit("map_rotation", state.local_from_map.rotation.coeffs().data(), 4);
  visit("map_position", state.local_from_map.translation.data(), 3);
  if (state.map_origin) visit("map_origin", state.map_origin->data(), 3);
}

absl::Status Damaged() {
  return absl::InvalidArgumentError(
      "it is damaged, or of another rig or filter");
}

absl::Status ParseVersion1(std::span<const double> values, int cameras,
                           Saved& saved) {
  for (const char* name : {"position", "rotation", "velocity", "gyro_bias",
                           "accel_bias", "map_position", "map_rotation"}) {
    saved.layout.Add(name, 3);
  }
  saved.layout.Add("time_offset", 1);
  const int size = saved.layout.size() + 6 * cameras;
  if (std::ssize(values) != 29 + 7 * cameras + size * size) return Damaged();
  const double* next = values.data();
  const auto take = [&](int count) {
    return Eigen::VectorXd::Map(std::exchange(next, next + count), count);
  };
  for (const auto& [name, count] :
       std::initializer_list<std::pair<const char*, int>>{{"invariant", 1},
                                                          {"placed", 1},
                                                          {"rotation", 4},
                                                          {"position", 3},
                                                          {"velocity", 3},
                                                          {"gyro_bias", 3},
                                                          {"accel_bias", 3},
                                                          {"time_offset", 1},
                                                          {"map_rotation", 4},
                                                          {"map_position", 3},
                                                          {"map_origin", 3}}) {
    saved.means[name] = take(count);
  }
  saved.means["clock_drift"].setZero(1);
  if (values[1] == 0) saved.means.erase("map_origin");
  for (int camera = 0; camera < cameras; ++camera) {
    const Pose pose{Eigen::Quaterniond(take(4).data()), take(3)};
    if (!pose.IsValid()) return Damaged();
    const std::string name = absl::StrCat("cam", camera, "/extrinsics");
    saved.means[name] = PoseDifference(pose, Pose());
    saved.layout.Add(name, 6);
  }
  saved.covariance = take(size * size).reshaped(size, size);
  return absl::OkStatus();
}

absl::Status ParseVersion2(std::span<const double> values, Saved& saved) {
  // Empty unless the next number is a whole one, up to `most`.
  const auto whole = [&](double most) -> std::optional<uint64_t> {
    if (values.empty() || !(values[0] >= 0 && values[0] <= most)) return {};
    return static_cast<uint64_t>(std::exchange(values, values.subspan(1))[0]);
  };
  while (!values.empty()) {
    std::string name(whole(64).value_or(0), ' ');
    for (size_t i = 0; i < name.size(); i += kNameLetters) {
      const std::optional<uint64_t> letters = whole(0x1p48);
      if (!letters) return Damaged();
      for (size_t j = 0; j < kNameLetters && i + j < name.size(); ++j) {
        name[i + j] = static_cast<char>(*letters >> (8 * j));
      }
    }
    const auto count = static_cast<int>(
        whole(static_cast<double>(values.size()) - 1).value_or(0));
    if (name.empty() || count == 0) return Damaged();
    const auto numbers = Eigen::VectorXd::Map(values.data(), count);
    values = values.subspan(count);
    if (!name.ends_with(':')) {
      saved.means[name] = numbers;
      continue;
    }
    int row = saved.layout.size();
    for (int used = 0; used < count; used += ++row) {
      if (row >= kMaxSavedSize || used + row >= count) return Damaged();
      saved.covariance.row(row).head(row + 1) = numbers.segment(used, row + 1);
      saved.covariance.col(row).head(row + 1) = numbers.segment(used, row + 1);
    }
    name.pop_back();
    saved.layout.Add(name, row - saved.layout.size());
  }
  return absl::OkStatus();
}

bool IsPlausible(const State& state, const Eigen::MatrixXd& covariance) {
  Eigen::MatrixXd padded = covariance;
  padded.diagonal().array() += 1e-6 * covariance.diagonal().array() + 1e-15;
  return state.imu.pose().IsValid() && state.local_from_map.IsValid() &&
         state.imu.velocity.norm() < 1e3 && state.imu.gyro_bias.norm() < 10 &&
         state.imu.accel_bias.norm() < 100 &&
         std::abs(state.time_offset_s) < 1 &&
         std::abs(state.clock_drift) < 0.1 && state.rig.Validate().ok() &&
         covariance.cwiseAbs().sum() < kMaxSavedValue &&
         (covariance - covariance.transpose()).norm() <=
             1e-9 * covariance.norm() &&
         FactorStacked(padded) == covariance.rows();
}

}  // namespace

std::vector<double> SaveState(const FilterCore& core) {
  std::vector<double> values = {kSavedVersion};
  const auto add = [&](const std::string& name, const double* data,
                       int64_t count) {
    values.push_back(static_cast<double>(name.size()));
    for (size_t i = 0; i < name.size(); ++i) {
      if (i % kNameLetters == 0) values.push_back(0);
      values.back() +=
          std::ldexp(name[i], 8 * static_cast<int>(i % kNameLetters));
    }
    values.push_back(static_cast<double>(count));
    values.insert(values.end(), data, data + count);
  };
  const State& state = core.state();
  const double invariant = state.invariant ? 1 : 0;
  add("invariant", &invariant, 1);
  VisitMeans(state, add);
  for (const StateBlocks::Part& part : core.blocks().calibration) {
    add(part.model->name(), part.model->Value(state.rig).data(),
        part.block.size);
  }
  const Eigen::MatrixXd covariance = core.Covariance(core.blocks().lasting);
  for (const auto& [name, block] : core.blocks().layout.blocks()) {
    if (block.end() > covariance.rows()) break;
    std::vector<double> rows;
    for (int i = block.offset; i < block.end(); ++i) {
      rows.insert(rows.end(), &covariance(0, i), &covariance(i, i) + 1);
    }
    add(name + ":", rows.data(), std::ssize(rows));
  }
  return values;
}

absl::Status LoadState(std::span<const double> values, State& state,
                       Eigen::MatrixXd& covariance) {
  if (values.empty() ||
      !std::ranges::all_of(values, [](double x) { return std::isfinite(x); })) {
    return Damaged();
  }
  Saved saved;
  PILOTAGE_RETURN_IF_ERROR(
      values[0] == kSavedVersion
          ? ParseVersion2(values.subspan(1), saved)
          : ParseVersion1(values, static_cast<int>(state.rig.cameras.size()),
                          saved));
  if (saved.means.contains("map_origin")) state.map_origin.emplace();
  bool sound = true;
  const auto read = [&](const std::string& name, double* data, int count) {
    const Eigen::VectorXd& mean = saved.means[name];
    sound = sound && mean.size() == count && mean.norm() < kMaxSavedValue;
    if (sound) std::ranges::copy(mean, data);
  };
  double invariant = 0;
  read("invariant", &invariant, 1);
  VisitMeans(state, read);
  const Rig declared = state.rig;
  for (const StateBlocks::Part& part : state.blocks->calibration) {
    if (!saved.means.contains(part.model->name())) continue;
    Eigen::VectorXd value = part.model->Value(state.rig);
    read(part.model->name(), value.data(), part.block.size);
    part.model->SetValue(value, state.rig);
    // So far from the declared rig, it is another robot's.
    sound =
        sound &&
        (part.model->Error(state.rig, declared).array().abs() <=
         100 * covariance.diagonal()(part.block.range()).array().sqrt() + 1e-9)
            .all();
  }
  std::vector<int> from;
  std::vector<int> to;
  for (const auto& [name, block] : state.blocks->layout.blocks()) {
    for (const auto& [saved_name, saved_block] : saved.layout.blocks()) {
      if (name != saved_name || block.end() > covariance.rows()) continue;
      sound = sound && block.size == saved_block.size;
      AppendColumns(from, saved_block);
      AppendColumns(to, block);
    }
  }
  const std::vector<int> motion = Columns({state.blocks->motion});
  if (!sound || (invariant != 0) != state.invariant ||
      !std::ranges::includes(to, motion)) {
    return Damaged();
  }
  covariance(to, Eigen::all).setZero();
  covariance(Eigen::all, to).setZero();
  covariance(to, to) = saved.covariance(from, from);
  return IsPlausible(state, covariance) ? absl::OkStatus() : Damaged();
}

}  // namespace pilotage
