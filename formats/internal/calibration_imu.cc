// An IMU's noise, scale and misalignment from a calibration file.
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/internal/calibration_file.h"
#include "formats/internal/calibration_keys.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// For the files that give a sample's noise, and not its rate.
constexpr double kUsualImuRateHz = 200;

// Where each axis has its own value, the largest stands for all.
absl::StatusOr<std::optional<ImuNoise>> ReadNoise(CalibrationKeys& keys) {
  ImuNoise noise;
  const std::pair<const char*, double*> fields[] = {
      {"gyroscope_noise_density", &noise.gyro_density},
      {"gyroscope_random_walk", &noise.gyro_walk},
      {"accelerometer_noise_density", &noise.accel_density},
      {"accelerometer_random_walk", &noise.accel_walk}};
  if (std::none_of(std::begin(fields), std::end(fields),
                   [&](const auto& field) { return keys.Find(field.first); })) {
    return std::nullopt;
  }
  for (const auto& [field, target] : fields) {
    PILOTAGE_ASSIGN_OR_RETURN(const YamlNode* node, keys.Need(field));
    PILOTAGE_ASSIGN_OR_RETURN(std::vector<double> values, keys.Numbers(*node));
    std::sort(values.begin(), values.end());
    if ((values.size() != 1 && values.size() != 3) || values.front() < 0 ||
        values.back() > 1e3) {
      return keys.Error(*node, "need one number from 0 to 1000");
    }
    *target = values.back();
  }
  if (keys.dialect().noise_per_sample) {
    noise.gyro_density /= std::sqrt(kUsualImuRateHz);
    noise.accel_density /= std::sqrt(kUsualImuRateHz);
    keys.Note("imu_rate_assumed", *keys.Find(fields[0].first),
              absl::StrCat("the noise is taken to be that of one sample at ",
                           kUsualImuRateHz,
                           " Hz; for another rate, add Kalibr's IMU file with "
                           "--calib"));
  }
  return noise;
}

// Kalibr models a reading, as scale * sensor_from_imu * truth + bias. Basalt
// corrects one, by (I + S) * reading - bias, and lists the bias and then the
// columns of S: for the accelerometer, from the diagonal down.
absl::StatusOr<std::optional<Eigen::Matrix3d>> ReadCorrection(
    CalibrationKeys& keys, const std::string& sensor) {
  const Eigen::Matrix3d identity = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d correction = identity;
  const YamlNode* node = keys.Find(sensor + "_bias_and_correction");
  if (node != nullptr) {
    const bool lower = sensor == "accel";
    PILOTAGE_ASSIGN_OR_RETURN(const auto values,
                              keys.Numbers(*node, lower ? 9 : 12));
    for (int column = 0, next = 3; column < 3; ++column) {
      for (int row = lower ? column : 0; row < 3; ++row) {
        correction(row, column) += values[next++];
      }
    }
  } else {
    PILOTAGE_ASSIGN_OR_RETURN(const auto scale, keys.Matrix(sensor + "_scale"));
    PILOTAGE_ASSIGN_OR_RETURN(const auto turn,
                              keys.Matrix(sensor + "_from_imu"));
    if (!scale && !turn) return std::nullopt;
    node = keys.Find(sensor + (scale ? "_scale" : "_from_imu"));
    correction = (scale.value_or(identity) * turn.value_or(identity)).inverse();
  }
  if (!correction.allFinite() ||
      (correction - identity).cwiseAbs().maxCoeff() > 0.3) {
    return keys.Error(*node,
                      "the scale and misalignment are over 0.3 from the "
                      "identity; convert units and axes in the driver");
  }
  return std::optional(correction);
}

}  // namespace

absl::StatusOr<std::optional<ImuEntry>> ReadImuEntry(CalibrationKeys& keys) {
  ImuEntry imu = {.topic = keys.Text("imu_topic")};
  PILOTAGE_ASSIGN_OR_RETURN(imu.noise, ReadNoise(keys));
  PILOTAGE_ASSIGN_OR_RETURN(imu.gyro, ReadCorrection(keys, "gyro"));
  PILOTAGE_ASSIGN_OR_RETURN(imu.accel, ReadCorrection(keys, "accel"));
  PILOTAGE_ASSIGN_OR_RETURN(imu.gyro_sigma,
                            keys.Matrix("gyroscope_scale_sigma"));
  PILOTAGE_ASSIGN_OR_RETURN(imu.accel_sigma,
                            keys.Matrix("accelerometer_scale_sigma"));
  if (!imu.topic && !imu.noise && !imu.gyro && !imu.accel && !imu.gyro_sigma &&
      !imu.accel_sigma) {
    return std::nullopt;
  }
  PILOTAGE_ASSIGN_OR_RETURN(imu.body_from_imu, keys.Transform("T_BS"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto sensitivity,
                            keys.Matrix("gyro_g_sensitivity"));
  if (sensitivity && !sensitivity->isZero(0)) {
    keys.Note("g_sensitivity_ignored", *keys.Find("gyro_g_sensitivity"),
              "the gyroscope's response to acceleration is not modelled; its "
              "bias takes up the steady part");
  }
  return imu;
}

}  // namespace pilotage
