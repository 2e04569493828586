#include "formats/internal/calibration_file.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/input_file.h"
#include "formats/internal/numbers.h"
#include "formats/internal/yaml.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Lower case, letters and digits only: "Radial-Tangential" and "plumb_bob".
std::string Keyword(const YamlNode& node) {
  std::string word = absl::AsciiStrToLower(node.text);
  std::erase_if(word, [](char c) { return !absl::ascii_isalnum(c); });
  return word;
}

std::optional<Projection> ProjectionNamed(const std::string& word) {
  if (word == "pinhole") return Projection::kPinhole;
  if (word == "omni") return Projection::kOmni;
  if (word == "ds" || word == "doublesphere") return Projection::kDoubleSphere;
  if (word == "eucm") return Projection::kExtendedUnified;
  return std::nullopt;
}

std::optional<Distortion> DistortionNamed(const std::string& word) {
  if (word == "none") return Distortion::kNone;
  if (word == "radtan" || word == "radialtangential" || word == "plumbbob" ||
      word == "rationalpolynomial") {
    return Distortion::kRadialTangential;
  }
  if (word == "equidistant" || word == "equi") return Distortion::kEquidistant;
  if (word == "fov") return Distortion::kFov;
  return std::nullopt;
}

class CalibrationParser {
 public:
  explicit CalibrationParser(std::filesystem::path path)
      : path_(std::move(path)) {}

  absl::StatusOr<CalibrationFile> Parse(const YamlNode& root);

 private:
  absl::Status Error(const YamlNode& node, absl::string_view what) const {
    return absl::InvalidArgumentError(absl::StrCat(
        path_.string(), ", line ", node.line, ": ",
        node.key.empty() ? "" : absl::StrCat(node.key, ": "), what));
  }

  absl::StatusOr<const YamlNode*> Need(const YamlNode& sensor,
                                       const char* key) const {
    if (const YamlNode* node = sensor.Find(key)) return node;
    return Error(sensor, absl::StrCat("the key ", key, " is missing"));
  }

  absl::Status AppendNumbers(const YamlNode& node, const YamlNode& named,
                             std::vector<double>& values);
  absl::StatusOr<std::vector<double>> Numbers(const YamlNode& node);
  absl::StatusOr<std::optional<Pose>> Transform(const YamlNode* node);
  absl::StatusOr<MountingSigma> Mounting(const YamlNode& node);
  absl::Status ReadIntrinsics(const YamlNode& sensor, Camera& lens);
  absl::Status ReadDistortion(const YamlNode& sensor, Camera& lens);
  absl::StatusOr<Camera> Lens(const YamlNode& sensor);
  absl::StatusOr<CameraEntry> CameraSensor(const YamlNode& sensor);
  absl::StatusOr<ImuNoise> Noise(const YamlNode& sensor);
  absl::Status ReadImu(const YamlNode& sensor);

  std::filesystem::path path_;
  NumberReader numbers_;
  CalibrationFile file_;
};

absl::Status CalibrationParser::AppendNumbers(const YamlNode& node,
                                              const YamlNode& named,
                                              std::vector<double>& values) {
  for (const YamlNode& child : node.children) {
    PILOTAGE_RETURN_IF_ERROR(AppendNumbers(child, named, values));
  }
  if (node.children.empty() && (&node != &named || !node.text.empty())) {
    const absl::StatusOr<double> value = numbers_.Finite(node.text);
    if (!value.ok()) return Error(named, value.status().message());
    values.push_back(*value);
  }
  return absl::OkStatus();
}

// A number, a list, a list of rows, or OpenCV's {rows, cols, data}.
absl::StatusOr<std::vector<double>> CalibrationParser::Numbers(
    const YamlNode& node) {
  const YamlNode* data = node.Find("data");
  std::vector<double> values;
  PILOTAGE_RETURN_IF_ERROR(AppendNumbers(data ? *data : node, node, values));
  return values;
}

absl::StatusOr<std::optional<Pose>> CalibrationParser::Transform(
    const YamlNode* node) {
  if (node == nullptr) return std::nullopt;
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> v, Numbers(*node));
  if (v.size() != 12 && v.size() != 16) {
    return Error(
        *node, absl::StrCat("has ", v.size(), " numbers; need a 4 x 4 matrix"));
  }
  if (v.size() == 16 && std::abs(v[12]) + std::abs(v[13]) + std::abs(v[14]) +
                                std::abs(v[15] - 1) >
                            1e-6) {
    return Error(*node,
                 "its last row is not 0 0 0 1; if the translation is there, "
                 "transpose the matrix");
  }
  Eigen::Matrix3d matrix;
  matrix << v[0], v[1], v[2], v[4], v[5], v[6], v[8], v[9], v[10];
  const double skew =
      (matrix.transpose() * matrix - Eigen::Matrix3d::Identity()).norm();
  // Rounding to one decimal stays below this; a wrong sign or digit does not.
  if (!(skew < 0.2)) {
    return Error(*node,
                 "its upper left 3 x 3 is no rotation, even a rounded one; "
                 "look for a wrong sign or digit");
  }
  if (matrix.determinant() < 0) {
    return Error(*node,
                 "its rotation is a mirror image; one axis has the wrong "
                 "sign, or two are swapped");
  }
  if (skew > 1e-3) {
    file_.warnings.push_back(
        {"rotation_mended",
         std::string(Error(*node,
                           "the rotation was rounded, and the nearest "
                           "exact one is used; give more digits")
                         .message())});
  }
  return Pose{NearestRotation(matrix), {v[3], v[7], v[11]}};
}

absl::StatusOr<MountingSigma> CalibrationParser::Mounting(
    const YamlNode& node) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> values, Numbers(node));
  if (values.size() != 2) return Error(node, "need [metres, degrees]");
  const MountingSigma sigma{values[0], values[1] * kRadiansPerDegree};
  if (const absl::Status status = sigma.Validate(); !status.ok()) {
    return Error(node, status.message());
  }
  return sigma;
}

absl::Status CalibrationParser::ReadIntrinsics(const YamlNode& sensor,
                                               Camera& lens) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto* model, Need(sensor, "camera_model"));
  const std::optional<Projection> projection = ProjectionNamed(Keyword(*model));
  if (!projection) {
    return Error(*model, absl::StrCat("unknown model ", Quoted(model->text),
                                      "; need pinhole, omni, ds or eucm"));
  }
  lens.projection = *projection;
  std::vector<double*> targets;
  if (*projection == Projection::kOmni) targets = {&lens.xi};
  if (*projection == Projection::kDoubleSphere) {
    targets = {&lens.xi, &lens.alpha};
  }
  if (*projection == Projection::kExtendedUnified) {
    targets = {&lens.alpha, &lens.beta};
  }
  for (double* target : {&lens.fx, &lens.fy, &lens.cx, &lens.cy}) {
    targets.push_back(target);
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto* node, Need(sensor, "intrinsics"));
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> values, Numbers(*node));
  if (values.size() != targets.size()) {
    return Error(
        *node, absl::StrCat("has ", values.size(), " numbers; ",
                            KalibrName(*projection), " needs ", targets.size(),
                            ", ending in fu fv pu pv"));
  }
  for (size_t i = 0; i < values.size(); ++i) *targets[i] = values[i];
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadDistortion(const YamlNode& sensor,
                                               Camera& lens) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto* model,
                            Need(sensor, "distortion_model"));
  const std::optional<Distortion> distortion = DistortionNamed(Keyword(*model));
  if (!distortion) {
    return Error(*model,
                 absl::StrCat("unknown model ", Quoted(model->text),
                              "; need radtan, equidistant, fov or none"));
  }
  lens.distortion = *distortion;
  const YamlNode* node = sensor.Find("distortion_coefficients");
  if (node == nullptr) node = sensor.Find("distortion_coeffs");
  std::vector<double> values;
  if (node != nullptr) {
    PILOTAGE_ASSIGN_OR_RETURN(values, Numbers(*node));
  }
  const size_t needed = *distortion == Distortion::kNone  ? 0
                        : *distortion == Distortion::kFov ? 1
                                                          : 4;
  const bool longer = *distortion == Distortion::kRadialTangential &&
                      (values.size() == 5 || values.size() == 8);
  while (!longer && values.size() > needed && values.back() == 0) {
    values.pop_back();
  }
  if (!longer && values.size() != needed) {
    return Error(node ? *node : *model,
                 absl::StrCat(KalibrName(*distortion), " needs ", needed,
                              " distortion_coeffs, not ", values.size()));
  }
  std::copy(values.begin(), values.end(), lens.coefficients.begin());
  return absl::OkStatus();
}

absl::StatusOr<Camera> CalibrationParser::Lens(const YamlNode& sensor) {
  Camera lens;
  PILOTAGE_RETURN_IF_ERROR(ReadIntrinsics(sensor, lens));
  PILOTAGE_RETURN_IF_ERROR(ReadDistortion(sensor, lens));
  PILOTAGE_ASSIGN_OR_RETURN(const auto* node, Need(sensor, "resolution"));
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> size, Numbers(*node));
  if (size.size() != 2 || std::any_of(size.begin(), size.end(), [](double n) {
        return n != std::floor(n) || std::abs(n) > 1e9;
      })) {
    return Error(*node, "need [width, height] in whole pixels");
  }
  lens.width = static_cast<int>(size[0]);
  lens.height = static_cast<int>(size[1]);
  if (const absl::Status status = lens.Validate(); !status.ok()) {
    return Error(sensor, status.message());
  }
  return lens;
}

absl::StatusOr<CameraEntry> CalibrationParser::CameraSensor(
    const YamlNode& sensor) {
  CameraEntry entry = {.path = path_};
  if (sensor.Find("camera_model") || sensor.Find("intrinsics") ||
      sensor.Find("distortion_model") || sensor.Find("resolution")) {
    PILOTAGE_ASSIGN_OR_RETURN(entry.lens, Lens(sensor));
  }
  PILOTAGE_ASSIGN_OR_RETURN(entry.imu_from_cam,
                            Transform(sensor.Find("T_imu_cam")));
  PILOTAGE_ASSIGN_OR_RETURN(const std::optional<Pose> cam_from_imu,
                            Transform(sensor.Find("T_cam_imu")));
  if (cam_from_imu) {
    if (entry.imu_from_cam &&
        PoseDifference(*entry.imu_from_cam * *cam_from_imu, {}).norm() > 0.01) {
      return Error(sensor,
                   "T_cam_imu is not the inverse of T_imu_cam; keep one");
    }
    entry.imu_from_cam = cam_from_imu->Inverse();
  }
  PILOTAGE_ASSIGN_OR_RETURN(entry.body_from_cam,
                            Transform(sensor.Find("T_BS")));
  PILOTAGE_ASSIGN_OR_RETURN(entry.cam_from_previous,
                            Transform(sensor.Find("T_cn_cnm1")));
  if (const YamlNode* sigma = sensor.Find("mounting_sigma")) {
    PILOTAGE_ASSIGN_OR_RETURN(entry.mounting_sigma, Mounting(*sigma));
  }
  if (const YamlNode* shift = sensor.Find("timeshift_cam_imu")) {
    const absl::StatusOr<Decimal> seconds = numbers_.Exact(shift->text);
    if (!seconds.ok()) return Error(*shift, seconds.status().message());
    entry.time_offset_ns = seconds->Scaled(kSecondPower);
    if (!entry.time_offset_ns || !IsValidStamp(*entry.time_offset_ns)) {
      return Error(*shift, "too large; need seconds");
    }
  }
  if (const YamlNode* topic = sensor.Find("rostopic"))
    entry.topic = topic->text;
  return entry;
}

absl::StatusOr<ImuNoise> CalibrationParser::Noise(const YamlNode& sensor) {
  ImuNoise noise;
  for (const auto& [key, target] :
       {std::pair{"gyroscope_noise_density", &noise.gyro_density},
        std::pair{"gyroscope_random_walk", &noise.gyro_walk},
        std::pair{"accelerometer_noise_density", &noise.accel_density},
        std::pair{"accelerometer_random_walk", &noise.accel_walk}}) {
    PILOTAGE_ASSIGN_OR_RETURN(const YamlNode* node, Need(sensor, key));
    PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> values, Numbers(*node));
    if (values.size() != 1 || values[0] < 0 || values[0] > 1e3) {
      return Error(*node, "need one number from 0 to 1000");
    }
    *target = values[0];
  }
  return noise;
}

absl::Status CalibrationParser::ReadImu(const YamlNode& sensor) {
  if (const YamlNode* topic = sensor.Find("rostopic")) {
    file_.imu.topic = topic->text;
    if (sensor.children.size() == 1) return absl::OkStatus();
  }
  PILOTAGE_ASSIGN_OR_RETURN(file_.imu.noise, Noise(sensor));
  PILOTAGE_ASSIGN_OR_RETURN(file_.imu.body_from_imu,
                            Transform(sensor.Find("T_BS")));
  bool scaled = sensor.Find("gyroscopes") || sensor.Find("accelerometers");
  for (const char* key : {"Tw", "Ta"}) {
    if (const YamlNode* node = sensor.Find(key)) {
      PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> scale,
                                Numbers(*node));
      scaled |= scale != std::vector<double>{1, 0, 0, 0, 1, 0, 0, 0, 1};
    }
  }
  if (scaled) {
    file_.warnings.push_back(
        {"imu_scale_ignored",
         absl::StrCat(path_.string(),
                      ": the IMU's scale and misalignment are not applied; "
                      "correct the samples in the driver if they are large")});
  }
  return absl::OkStatus();
}

absl::StatusOr<CalibrationFile> CalibrationParser::Parse(const YamlNode& root) {
  for (const YamlNode& sensor : root.children) {
    int index = 0;
    if (absl::StartsWithIgnoreCase(sensor.key, "cam") &&
        absl::SimpleAtoi(sensor.key.substr(3), &index) && index >= 0) {
      PILOTAGE_ASSIGN_OR_RETURN(file_.chain[index], CameraSensor(sensor));
    }
  }
  if (root.Find("intrinsics") || root.Find("camera_model")) {
    if (!file_.chain.empty()) {
      return Error(root, "a camera's keys must be indented below its cam0:");
    }
    PILOTAGE_ASSIGN_OR_RETURN(file_.lone_camera, CameraSensor(root));
  }
  const YamlNode* imu = root.Find("imu0");
  if (root.Find("gyroscope_noise_density") ||
      root.Find("accelerometer_noise_density")) {
    imu = &root;
  }
  if (imu != nullptr) {
    PILOTAGE_RETURN_IF_ERROR(ReadImu(*imu));
  } else if (file_.chain.empty() && !file_.lone_camera) {
    return FileError(
        path_,
        "describes no camera and no IMU; need Kalibr's camchain or "
        "IMU file, or EuRoC's sensor.yaml");
  }
  return std::move(file_);
}

}  // namespace

absl::StatusOr<CalibrationFile> ReadCalibrationFile(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const YamlNode root, ReadYaml(path));
  return CalibrationParser(path).Parse(root);
}

}  // namespace pilotage
