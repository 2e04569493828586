#include "formats/internal/calibration_file.h"

#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/calibration_keys.h"
#include "formats/internal/calibration_lens.h"
#include "formats/internal/input_file.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Far more than are used, so that the merger can say which are not.
constexpr int kMaxCamerasRead = 8;

class CalibrationParser {
 public:
  CalibrationParser(const std::filesystem::path& path, const YamlNode& root)
      : root_(root), keys_(path, root), file_{.path = path} {}

  absl::StatusOr<CalibrationFile> Parse();

 private:
  absl::Status ParseNested();
  absl::Status ParseFlat();
  absl::StatusOr<CameraEntry> ReadCamera();
  absl::Status ReadLensFile(const YamlNode& name, CameraEntry& entry);
  absl::Status ReadOptics(CameraEntry& entry);
  absl::Status ReadExtrinsics(CameraEntry& entry);
  absl::Status ReadStereo(CameraEntry& entry);
  absl::Status ReadTiming(CameraEntry& entry);
  absl::Status ReadSigmas(CameraEntry& entry);

  std::filesystem::path Beside(const std::string& name) const {
    return keys_.path().parent_path() / name;
  }

  const YamlNode& root_;
  CalibrationKeys keys_;
  CalibrationFile file_;
};

// Only its lens is read, so files cannot include each other in a circle.
absl::Status CalibrationParser::ReadLensFile(const YamlNode& name,
                                             CameraEntry& entry) {
  const std::filesystem::path path = Beside(name.text);
  if (!IsFile(path)) {
    return keys_.Error(name,
                       absl::StrCat("there is no file ", Quoted(name.text),
                                    " beside this one"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const YamlNode root, ReadYaml(path));
  CalibrationKeys keys(path, root);
  PILOTAGE_ASSIGN_OR_RETURN(entry.lens, ReadLens(keys));
  for (Warning& note : keys.TakeNotes()) {
    file_.warnings.push_back(std::move(note));
  }
  file_.included.push_back(path);
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadOptics(CameraEntry& entry) {
  if (const std::optional<std::string> mask = keys_.Text("mask")) {
    entry.mask = mask->empty() ? "" : Beside(*mask);
  }
  if (const YamlNode* name = keys_.Find("lens_file")) {
    return ReadLensFile(*name, entry);
  }
  // The second camera of a rectified pair is the first one, moved sideways.
  if (!keys_.Find("parameter", "fx") && file_.chain.contains(0) &&
      (keys_.Has("baseline") || keys_.Has("baseline_times_fx"))) {
    entry.lens = file_.chain[0].lens;
    return absl::OkStatus();
  }
  for (const char* field :
       {"camera_model", "intrinsics", "distortion_model", "resolution"}) {
    if (!keys_.Has(field) && keys_.dialect().nested) continue;
    PILOTAGE_ASSIGN_OR_RETURN(entry.lens, ReadLens(keys_));
    break;
  }
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadExtrinsics(CameraEntry& entry) {
  // In this mode VINS is told that the transform is unknown.
  PILOTAGE_ASSIGN_OR_RETURN(const auto mode, keys_.Number("extrinsic_mode"));
  if (mode == 2) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(entry.body_from_cam, keys_.Transform("T_BS"));
  PILOTAGE_ASSIGN_OR_RETURN(entry.imu_from_cam, keys_.Transform("T_imu_cam"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto rotation, keys_.Rotation("R_imu_cam"));
  if (rotation) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto* node, keys_.Need("p_imu_cam"));
    PILOTAGE_ASSIGN_OR_RETURN(const auto p, keys_.Numbers(*node, 3));
    entry.imu_from_cam = Pose{*rotation, {p[0], p[1], p[2]}};
  }
  PILOTAGE_ASSIGN_OR_RETURN(const std::optional<Pose> cam_from_imu,
                            keys_.Transform("T_cam_imu"));
  if (!cam_from_imu) return absl::OkStatus();
  if (entry.imu_from_cam &&
      PoseDifference(*entry.imu_from_cam * *cam_from_imu, {}).norm() > 0.01) {
    return keys_.Error(keys_.sensor(),
                       "T_cam_imu is not the inverse of T_imu_cam; keep one");
  }
  entry.imu_from_cam = cam_from_imu->Inverse();
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadStereo(CameraEntry& entry) {
  PILOTAGE_ASSIGN_OR_RETURN(entry.cam_from_previous,
                            keys_.Transform("T_cn_cnm1"));
  PILOTAGE_ASSIGN_OR_RETURN(auto previous_from_cam,
                            keys_.Transform("T_cnm1_cn"));
  PILOTAGE_ASSIGN_OR_RETURN(auto baseline_m, keys_.Number("baseline"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto product,
                            keys_.Number("baseline_times_fx"));
  if (product && entry.lens) baseline_m = *product / entry.lens->fx;
  if (baseline_m && !previous_from_cam) {
    previous_from_cam = Pose{.translation = {*baseline_m, 0, 0}};
  }
  if (previous_from_cam) entry.cam_from_previous = previous_from_cam->Inverse();
  if (const YamlNode* node = keys_.Find("projection_matrix")) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto projection, keys_.Numbers(*node, 12));
    PILOTAGE_ASSIGN_OR_RETURN(const auto rotation,
                              keys_.Rotation("rectification_matrix"));
    entry.rectified_from_cam =
        RectifiedFromCam(rotation.value_or(Eigen::Quaterniond::Identity()),
                         std::span(projection).first<12>());
  }
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadTiming(CameraEntry& entry) {
  PILOTAGE_ASSIGN_OR_RETURN(
      entry.time_offset_ns,
      keys_.Has("timeshift_ns")
          ? keys_.Nanoseconds("timeshift_ns", kNanosecondPower)
          : keys_.Nanoseconds("timeshift_cam_imu", kSecondPower));
  PILOTAGE_ASSIGN_OR_RETURN(entry.line_delay_s, keys_.Number("line_delay"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto rolls, keys_.Number("rolling_shutter"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto readout_s, keys_.Number("readout"));
  if (readout_s && entry.lens && rolls != 0) {
    entry.line_delay_s = *readout_s / entry.lens->height;
  }
  return absl::OkStatus();
}

absl::Status CalibrationParser::ReadSigmas(CameraEntry& entry) {
  PILOTAGE_ASSIGN_OR_RETURN(entry.time_offset_sigma_s,
                            keys_.Number("timeshift_sigma"));
  PILOTAGE_ASSIGN_OR_RETURN(entry.line_delay_sigma_s,
                            keys_.Number("line_delay_sigma"));
  if (const YamlNode* node = keys_.Find("lens_sigma")) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto v, keys_.Numbers(*node, kLensSize));
    entry.lens_sigma = LensVector(v.data());
  }
  const YamlNode* node = keys_.Find("mounting_sigma");
  if (node == nullptr) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(const auto values, keys_.Numbers(*node));
  if (values.size() != 2) return keys_.Error(*node, "need [metres, degrees]");
  entry.mounting_sigma = {values[0], values[1] * kRadiansPerDegree};
  const absl::Status status = entry.mounting_sigma->Validate();
  return status.ok() ? status : keys_.Error(*node, status.message());
}

absl::StatusOr<CameraEntry> CalibrationParser::ReadCamera() {
  CameraEntry entry = {.path = keys_.path(), .topic = keys_.Text("rostopic")};
  PILOTAGE_RETURN_IF_ERROR(ReadOptics(entry));
  PILOTAGE_RETURN_IF_ERROR(ReadExtrinsics(entry));
  PILOTAGE_RETURN_IF_ERROR(ReadStereo(entry));
  PILOTAGE_RETURN_IF_ERROR(ReadTiming(entry));
  PILOTAGE_RETURN_IF_ERROR(ReadSigmas(entry));
  return entry;
}

// A file of one sensor has its keys at the top.
absl::Status CalibrationParser::ParseNested() {
  for (const YamlNode& sensor : root_.children) {
    int index = 0;
    if (absl::StartsWithIgnoreCase(sensor.key, "cam") &&
        absl::SimpleAtoi(sensor.key.substr(3), &index) && index >= 0) {
      keys_.Select(sensor, index);
      PILOTAGE_ASSIGN_OR_RETURN(CameraEntry entry, ReadCamera());
      file_.chain[index] = std::move(entry);
    }
  }
  keys_.Select(root_);
  if (keys_.Has("intrinsics") || keys_.Has("camera_model")) {
    if (!file_.chain.empty()) {
      return keys_.Error(root_,
                         "a camera's keys must be indented below its cam0:");
    }
    PILOTAGE_ASSIGN_OR_RETURN(file_.lone_camera, ReadCamera());
  }
  if (!keys_.Has("gyroscope_noise_density") &&
      !keys_.Has("accelerometer_noise_density")) {
    const YamlNode* imu = root_.Find("imu0");
    if (imu == nullptr) return absl::OkStatus();
    keys_.Select(*imu);
  }
  PILOTAGE_ASSIGN_OR_RETURN(file_.imu, ReadImuEntry(keys_));
  return file_.imu ? absl::OkStatus()
                   : keys_.Need("gyroscope_noise_density").status();
}

absl::Status CalibrationParser::ParseFlat() {
  if (const YamlNode* node = keys_.Find("rectifies_itself")) {
    return keys_.Error(*node,
                       "these settings are of images that ORB-SLAM rectifies "
                       "itself; give those of version 1.0, with Camera1, "
                       "Camera2 and Stereo.T_c1_c2");
  }
  PILOTAGE_ASSIGN_OR_RETURN(auto count, keys_.Number("camera_count"));
  // A depth camera's baseline is that of no second image.
  if (keys_.Find("depth_camera")) count = 1;
  for (int index = 0; index < kMaxCamerasRead; ++index) {
    keys_.Select(root_, index);
    if (index > 0 &&
        (!keys_.Has("camera") || index >= count.value_or(kMaxCamerasRead))) {
      break;
    }
    PILOTAGE_ASSIGN_OR_RETURN(CameraEntry entry, ReadCamera());
    file_.chain[index] = std::move(entry);
  }
  keys_.Select(root_);
  PILOTAGE_ASSIGN_OR_RETURN(file_.imu, ReadImuEntry(keys_));
  // A lens alone may be that of either camera.
  if (file_.chain.size() == 1 && !file_.chain[0].has_extrinsics() &&
      !file_.imu) {
    file_.lone_camera = std::exchange(file_.chain, {})[0];
  }
  return absl::OkStatus();
}

absl::StatusOr<CalibrationFile> CalibrationParser::Parse() {
  PILOTAGE_RETURN_IF_ERROR(keys_.dialect().nested ? ParseNested()
                                                  : ParseFlat());
  for (Warning& note : keys_.TakeNotes()) {
    file_.warnings.push_back(std::move(note));
  }
  return std::move(file_);
}

}  // namespace

absl::StatusOr<CalibrationFile> ReadCalibrationFile(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const YamlNode root, ReadYaml(path));
  return CalibrationParser(path, root).Parse();
}

}  // namespace pilotage
