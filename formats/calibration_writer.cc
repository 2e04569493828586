#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/calibration.h"
#include "formats/files.h"
#include "formats/internal/calibration_file.h"
#include "formats/internal/numbers.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

// YAML 1.1, which Kalibr reads, takes 1e-05 for text unless it has a point.
std::string YamlNumber(double value) {
  std::string text = ExactText(value);
  if (text.find('.') == std::string::npos) {
    text.insert(std::min(text.find('e'), text.size()), ".0");
  }
  return text;
}

std::string YamlNumbers(const std::vector<double>& values) {
  return absl::StrJoin(values, ", ", [](std::string* out, double value) {
    *out += YamlNumber(value);
  });
}

std::vector<std::string> MatrixRows(const Pose& pose) {
  const Eigen::Matrix3d rotation = pose.rotation.toRotationMatrix();
  std::vector<std::string> rows;
  for (int i = 0; i < 3; ++i) {
    rows.push_back(YamlNumbers(
        {rotation(i, 0), rotation(i, 1), rotation(i, 2), pose.translation[i]}));
  }
  rows.push_back(YamlNumbers({0, 0, 0, 1}));
  return rows;
}

std::string KalibrTransformYaml(const char* key, const Pose& pose) {
  return absl::StrCat("  ", key, ":\n  - [",
                      absl::StrJoin(MatrixRows(pose), "]\n  - ["), "]\n");
}

std::vector<double> KalibrIntrinsics(const Camera& c) {
  switch (c.projection) {
    case Projection::kOmni:
      return {c.xi, c.fx, c.fy, c.cx, c.cy};
    case Projection::kDoubleSphere:
      return {c.xi, c.alpha, c.fx, c.fy, c.cx, c.cy};
    case Projection::kExtendedUnified:
      return {c.alpha, c.beta, c.fx, c.fy, c.cx, c.cy};
    case Projection::kPinhole:
      break;
  }
  return {c.fx, c.fy, c.cx, c.cy};
}

std::vector<double> KalibrCoefficients(const Camera& camera) {
  const auto& c = camera.coefficients;
  if (camera.distortion == Distortion::kNone) return {};
  if (camera.distortion == Distortion::kFov) return {c[0]};
  const bool rational = camera.distortion == Distortion::kRadialTangential &&
                        (c[4] != 0 || c[5] != 0 || c[6] != 0 || c[7] != 0);
  return {c.begin(), c.begin() + (rational ? 8 : 4)};
}

}  // namespace

const char* KalibrName(Projection projection) {
  constexpr const char* kNames[] = {"pinhole", "omni", "ds", "eucm"};
  return kNames[static_cast<int>(projection)];
}

const char* KalibrName(Distortion distortion) {
  constexpr const char* kNames[] = {"none", "radtan", "equidistant", "fov"};
  return kNames[static_cast<int>(distortion)];
}

std::string LensYaml(const Camera& camera, bool euroc, const char* indent) {
  const bool radtan = camera.distortion == Distortion::kRadialTangential;
  return absl::StrCat(
      indent, "camera_model: ", KalibrName(camera.projection), "\n",  //
      indent, "intrinsics: [", YamlNumbers(KalibrIntrinsics(camera)), "]\n",
      indent, "distortion_model: ",
      euroc && radtan ? "radial-tangential" : KalibrName(camera.distortion),
      "\n", indent, euroc ? "distortion_coefficients" : "distortion_coeffs",
      ": [", YamlNumbers(KalibrCoefficients(camera)), "]\n",  //
      indent, "resolution: [", camera.width, ", ", camera.height, "]\n");
}

std::string NoiseYaml(const ImuNoise& noise, const char* indent) {
  const auto line = [indent](const char* key, double value) {
    return absl::StrCat(indent, key, ": ", YamlNumber(value), "\n");
  };
  return line("gyroscope_noise_density", noise.gyro_density) +
         line("gyroscope_random_walk", noise.gyro_walk) +
         line("accelerometer_noise_density", noise.accel_density) +
         line("accelerometer_random_walk", noise.accel_walk);
}

std::string MountingYaml(const RigCamera& camera, const char* indent) {
  if (!camera.mounting_sigma) return "";
  return absl::StrCat(
      indent, "mounting_sigma: [",
      YamlNumbers({camera.mounting_sigma->metres,
                   camera.mounting_sigma->radians / kRadiansPerDegree}),
      "]\n");
}

std::string EurocTransformYaml(const Pose& body_from_sensor) {
  return absl::StrCat(
      "T_BS:\n  cols: 4\n  rows: 4\n  data: [",
      absl::StrJoin(MatrixRows(body_from_sensor), ",\n         "), "]\n");
}

absl::Status WriteCalibration(const std::filesystem::path& path,
                              const Rig& rig) {
  if (absl::Status status = rig.Validate(); !status.ok()) return status;
  std::string text;
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    const Pose cam_from_imu = rig.cameras[i].imu_from_cam.Inverse();
    absl::StrAppend(&text, "cam", i, ":\n",
                    KalibrTransformYaml("T_cam_imu", cam_from_imu));
    if (i > 0) {
      text += KalibrTransformYaml(
          "T_cn_cnm1", cam_from_imu * rig.cameras[i - 1].imu_from_cam);
    }
    absl::StrAppend(&text, LensYaml(rig.cameras[i].model, false, "  "),
                    MountingYaml(rig.cameras[i], "  "),
                    "  timeshift_cam_imu: ", FormatSeconds(rig.time_offset_ns),
                    "\n");
  }
  return WriteFile(path, text + "imu0:\n" + NoiseYaml(rig.imu_noise, "  "));
}

}  // namespace pilotage
