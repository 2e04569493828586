#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/calibration.h"
#include "formats/files.h"
#include "formats/image_codec.h"
#include "formats/internal/calibration_file.h"
#include "formats/internal/numbers.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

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

std::string NumberLine(const char* indent, const char* key, double value) {
  return absl::StrCat(indent, key, ": ", YamlNumber(value), "\n");
}

std::string ListLine(const char* indent, const char* key,
                     const std::vector<double>& values) {
  return absl::StrCat(indent, key, ": [", YamlNumbers(values), "]\n");
}

std::string MatrixLines(const std::string& indent, const char* key,
                        const Eigen::Matrix3d& matrix) {
  std::string text = absl::StrCat(indent, key, ":\n");
  for (int i = 0; i < 3; ++i) {
    absl::StrAppend(&text, indent, "- [",
                    YamlNumbers({matrix(i, 0), matrix(i, 1), matrix(i, 2)}),
                    "]\n");
  }
  return text;
}

std::string TextLine(const char* indent, const char* key,
                     const std::string& text) {
  if (text.empty()) return "";
  std::string escaped;
  for (const char c : text) {
    if (c == '"' || c == '\\' || absl::ascii_iscntrl(c)) {
      absl::StrAppend(&escaped, "\\x", absl::Hex(c, absl::kZeroPad2));
    } else {
      escaped += c;
    }
  }
  return absl::StrCat(indent, key, ": \"", escaped, "\"\n");
}

std::string SigmaYaml(const RigCamera& camera, const char* indent) {
  std::string text;
  if (const auto& sigma = camera.lens_sigma) {
    text += ListLine(indent, "lens_sigma", {sigma->begin(), sigma->end()});
  }
  if (const auto& sigma = camera.mounting_sigma) {
    text += ListLine(indent, "mounting_sigma",
                     {sigma->metres, sigma->radians / kRadiansPerDegree});
  }
  if (const auto& sigma = camera.readout_sigma_s) {
    text +=
        NumberLine(indent, "line_delay_sigma", *sigma / camera.model.height);
  }
  return text;
}

// Kalibr's gyroscope reads M * C_gyro_i * rate, with M lower triangular and
// C_gyro_i a rotation. So M is the Cholesky factor of that product times its
// transpose.
std::string ScaleYaml(const ImuIntrinsics& intrinsics, const char* indent) {
  const Eigen::Matrix3d response = intrinsics.gyro.inverse();
  const Eigen::Matrix3d scale =
      Eigen::Matrix3d(response * response.transpose()).llt().matrixL();
  const std::string inner = absl::StrCat(indent, "  ");
  return absl::StrCat(
      indent, "model: scale-misalignment\n", indent, "gyroscopes:\n",
      MatrixLines(inner, "M", scale),
      MatrixLines(inner, "C_gyro_i", scale.inverse() * response),
      MatrixLines(inner, "A", Eigen::Matrix3d::Zero()), indent,
      "accelerometers:\n", MatrixLines(inner, "M", intrinsics.accel.inverse()));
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

absl::StatusOr<std::string> CameraYaml(const Rig& rig, size_t index, bool euroc,
                                       const std::filesystem::path& mask_path,
                                       const char* indent) {
  const RigCamera& camera = rig.cameras[index];
  std::string text = LensYaml(camera.model, euroc, indent);
  if (camera.readout_s != 0 || camera.readout_sigma_s) {
    text += NumberLine(indent, "line_delay",
                       camera.readout_s / camera.model.height);
  }
  if (rig.time_offset_ns != 0 || !euroc) {
    absl::StrAppend(&text, indent,
                    "timeshift_cam_imu: ", FormatSeconds(rig.time_offset_ns),
                    "\n");
  }
  if (rig.time_offset_sigma_s) {
    text += NumberLine(indent, "timeshift_sigma", *rig.time_offset_sigma_s);
  }
  text += SigmaYaml(camera, indent);
  if (camera.mask) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string png, EncodePng(*camera.mask));
    PILOTAGE_RETURN_IF_ERROR(WriteFile(mask_path, png));
    text += TextLine(indent, "mask", mask_path.filename());
  }
  return text;
}

std::string ImuYaml(const Rig& rig, const char* indent) {
  const ImuNoise& noise = rig.imu_noise;
  std::string text =
      NumberLine(indent, "gyroscope_noise_density", noise.gyro_density) +
      NumberLine(indent, "gyroscope_random_walk", noise.gyro_walk) +
      NumberLine(indent, "accelerometer_noise_density", noise.accel_density) +
      NumberLine(indent, "accelerometer_random_walk", noise.accel_walk);
  const ImuIntrinsics& intrinsics = rig.imu_intrinsics;
  if (!intrinsics.gyro.isIdentity(0) || !intrinsics.accel.isIdentity(0)) {
    text += ScaleYaml(intrinsics, indent);
  }
  if (const auto& sigma = intrinsics.gyro_sigma) {
    text += MatrixLines(indent, "gyroscope_scale_sigma", *sigma);
  }
  if (const auto& sigma = intrinsics.accel_sigma) {
    text += MatrixLines(indent, "accelerometer_scale_sigma", *sigma);
  }
  return text;
}

std::string EurocTransformYaml(const Pose& body_from_sensor) {
  return absl::StrCat(
      "T_BS:\n  cols: 4\n  rows: 4\n  data: [",
      absl::StrJoin(MatrixRows(body_from_sensor), ",\n         "), "]\n");
}

absl::Status WriteCalibration(const std::filesystem::path& path,
                              const Rig& rig) {
  return WriteCalibration(path, Calibration{.rig = rig});
}

absl::Status WriteCalibration(const std::filesystem::path& path,
                              const Calibration& calibration) {
  const Rig& rig = calibration.rig;
  PILOTAGE_RETURN_IF_ERROR(rig.Validate());
  std::string text;
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    const Pose cam_from_imu = rig.cameras[i].imu_from_cam.Inverse();
    absl::StrAppend(&text, "cam", i, ":\n",
                    KalibrTransformYaml("T_cam_imu", cam_from_imu));
    if (i > 0) {
      text += KalibrTransformYaml(
          "T_cn_cnm1", cam_from_imu * rig.cameras[i - 1].imu_from_cam);
    }
    const std::filesystem::path mask_path =
        path.parent_path() /
        absl::StrCat(path.stem().string(), "-mask", i, ".png");
    PILOTAGE_ASSIGN_OR_RETURN(const std::string keys,
                              CameraYaml(rig, i, false, mask_path, "  "));
    text += keys;
    if (i < calibration.camera_topics.size()) {
      text += TextLine("  ", "rostopic", calibration.camera_topics[i]);
    }
  }
  return WriteFile(path, text + "imu0:\n" + ImuYaml(rig, "  ") +
                             TextLine("  ", "rostopic", calibration.imu_topic));
}

}  // namespace pilotage
