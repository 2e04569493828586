#include "formats/internal/calibration_merger.h"

#include <cstdlib>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/calibration_folder.h"
#include "formats/internal/input_file.h"
#include "formats/mask.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Kalibr finds a shift for each camera, and they differ a little.
constexpr int64_t kSameShiftNs = 3'000'000;

template <typename T>
void Override(const std::optional<T>& later, std::optional<T>& earlier) {
  if (later) earlier = later;
}

// A sigma does not outlive the value that it describes.
template <typename T, typename Sigma>
void Override(const std::optional<T>& later, std::optional<T>& earlier,
              const std::optional<Sigma>& later_sigma,
              std::optional<Sigma>& sigma) {
  if (later_sigma || (later && earlier)) sigma = later_sigma;
  Override(later, earlier);
}

void OverrideCamera(const CameraEntry& later, CameraEntry& camera) {
  camera.path = later.path;
  Override(later.lens, camera.lens, later.lens_sigma, camera.lens_sigma);
  Override(later.time_offset_ns, camera.time_offset_ns,
           later.time_offset_sigma_s, camera.time_offset_sigma_s);
  Override(later.line_delay_s, camera.line_delay_s, later.line_delay_sigma_s,
           camera.line_delay_sigma_s);
  Override(later.mask, camera.mask);
  Override(later.topic, camera.topic);
  Override(later.mounting_sigma, camera.mounting_sigma);
  Override(later.rectified_from_cam, camera.rectified_from_cam);
  // The three transforms say one thing, so none outlives a newer one.
  if (later.has_extrinsics() || later.cam_from_previous) {
    camera.imu_from_cam = later.imu_from_cam;
    camera.body_from_cam = later.body_from_cam;
    camera.cam_from_previous = later.cam_from_previous;
  }
}

void OverrideImu(const ImuEntry& later, ImuEntry& imu) {
  Override(later.noise, imu.noise);
  Override(later.gyro, imu.gyro, later.gyro_sigma, imu.gyro_sigma);
  Override(later.accel, imu.accel, later.accel_sigma, imu.accel_sigma);
  Override(later.body_from_imu, imu.body_from_imu);
  Override(later.topic, imu.topic);
}

bool HasBaseline(const CameraEntry& camera) {
  return camera.rectified_from_cam &&
         !camera.rectified_from_cam->translation.isZero(0);
}

}  // namespace

// EuRoC's cameras take their number from their folder, and the right camera of
// a ROS pair shows in its baseline.
void CalibrationMerger::NumberCamera(CalibrationFile& file) {
  if (!file.lone_camera || !file.chain.empty()) return;
  const std::string folder = file.path.parent_path().filename();
  int index = 0;
  if (!folder.starts_with("cam") ||
      !absl::SimpleAtoi(folder.substr(3), &index)) {
    index = HasBaseline(*file.lone_camera) ? 1 : unnumbered_cameras_++;
  }
  file.chain[index] = *file.lone_camera;
}

absl::Status CalibrationMerger::AddFolder(const std::filesystem::path& folder) {
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<CalibrationFile> files,
                            ReadCalibrationFolder(folder));
  for (size_t i = 0; i < files.size(); ++i) {
    NumberCamera(files[i]);
    for (size_t earlier = 0; earlier < i; ++earlier) {
      if (std::optional<Warning> note =
              Disagreement(files[earlier], files[i])) {
        warnings_.push_back(*std::move(note));
      }
    }
    Add(files[i]);
  }
  return absl::OkStatus();
}

absl::Status CalibrationMerger::Add(const std::filesystem::path& path) {
  if (IsFolder(path)) return AddFolder(path);
  PILOTAGE_ASSIGN_OR_RETURN(CalibrationFile file, ReadCalibrationFile(path));
  if (file.empty()) {
    return FileError(path,
                     "describes no camera and no IMU; need a calibration of "
                     "Kalibr, EuRoC, OpenVINS, VINS, ORB-SLAM3, Basalt, ROS or "
                     "OpenCV");
  }
  Add(std::move(file));
  return absl::OkStatus();
}

void CalibrationMerger::Add(CalibrationFile file) {
  NumberCamera(file);
  if (!file.lone_camera && file.chain.contains(0) && file.chain[0].lens) {
    // A camchain lists all the cameras: one of cam0 alone makes a rig mono.
    std::erase_if(cameras_, [&](const auto& entry) {
      return !file.chain.contains(entry.first);
    });
  }
  for (const auto& [index, camera] : file.chain) {
    OverrideCamera(camera, cameras_[index]);
  }
  if (file.imu) OverrideImu(*file.imu, imu_);
  for (Warning& warning : file.warnings) {
    warnings_.push_back(std::move(warning));
  }
}

absl::StatusOr<Pose> CalibrationMerger::ImuFromCam(
    int index, Calibration& calibration) const {
  const CameraEntry& camera = cameras_.at(index);
  std::optional<Pose> imu_from_cam = camera.imu_from_cam;
  if (!imu_from_cam && camera.body_from_cam) {
    imu_from_cam =
        imu_.body_from_imu.value_or(Pose()).Inverse() * *camera.body_from_cam;
  }
  if (index == 0) {
    calibration.has_extrinsics = imu_from_cam.has_value();
    return imu_from_cam.value_or(Pose());
  }
  if (imu_from_cam && calibration.has_extrinsics) return *imu_from_cam;
  const Pose& imu_from_first = calibration.rig.cameras[0].imu_from_cam;
  if (camera.cam_from_previous) {
    return imu_from_first * camera.cam_from_previous->Inverse();
  }
  const std::optional<Pose>& first = cameras_.at(0).rectified_from_cam;
  if (first && HasBaseline(camera)) {
    return imu_from_first * first->Inverse() * *camera.rectified_from_cam;
  }
  return FileError(camera.path,
                   "nothing says where cam1 is; give both cameras a T_cam_imu, "
                   "or cam1 a T_cn_cnm1");
}

absl::Status CalibrationMerger::FinishCamera(int index,
                                             Calibration& calibration) const {
  const CameraEntry& entry = cameras_.at(index);
  RigCamera camera = {.model = *entry.lens,
                      .mounting_sigma = entry.mounting_sigma,
                      .lens_sigma = entry.lens_sigma};
  PILOTAGE_ASSIGN_OR_RETURN(camera.imu_from_cam,
                            ImuFromCam(index, calibration));
  camera.readout_s = entry.line_delay_s.value_or(0) * camera.model.height;
  if (entry.line_delay_sigma_s) {
    camera.readout_sigma_s = *entry.line_delay_sigma_s * camera.model.height;
  }
  if (entry.mask && !entry.mask->empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(camera.mask, ReadMask(*entry.mask, camera.model));
  }
  Rig& rig = calibration.rig;
  rig.cameras.push_back(std::move(camera));
  calibration.camera_topics.push_back(entry.topic.value_or(""));
  if (index == 0) {
    rig.time_offset_ns = entry.time_offset_ns.value_or(0);
    rig.time_offset_sigma_s = entry.time_offset_sigma_s;
  } else if (entry.time_offset_ns && entry.path == cameras_.at(0).path &&
             std::abs(*entry.time_offset_ns - rig.time_offset_ns) >
                 kSameShiftNs) {
    calibration.warnings.push_back(
        {"timeshifts_differ",
         absl::StrCat(entry.path.string(),
                      ": the cameras' time offsets differ by over 3 ms, and "
                      "cam0's is used for both; trigger them together")});
  }
  const absl::Status status = rig.Validate();
  return status.ok() ? status : FileError(entry.path, status.message());
}

absl::StatusOr<Calibration> CalibrationMerger::Finish() && {
  Calibration calibration = {.has_imu_noise = imu_.noise.has_value(),
                             .imu_topic = imu_.topic.value_or(""),
                             .warnings = std::move(warnings_)};
  Rig& rig = calibration.rig;
  rig.imu_noise = imu_.noise.value_or(ImuNoise());
  rig.imu_intrinsics = {imu_.gyro.value_or(Eigen::Matrix3d::Identity()),
                        imu_.accel.value_or(Eigen::Matrix3d::Identity()),
                        imu_.gyro_sigma, imu_.accel_sigma};
  // A camera's file may be looked at alone, whatever its number.
  if (cameras_.size() == 1) {
    cameras_ = {{0, CameraEntry(cameras_.begin()->second)}};
  }
  for (const auto& [index, camera] : cameras_) {
    const int expected = static_cast<int>(rig.cameras.size());
    if (expected == kMaxCameras) {
      calibration.warnings.push_back(
          {"extra_cameras", absl::StrCat(camera.path.string(),
                                         ": only cam0 and cam1 are used")});
      break;
    }
    if (index != expected || !camera.lens) {
      return FileError(camera.path,
                       absl::StrCat("no file gives the camera_model and "
                                    "intrinsics of cam",
                                    expected));
    }
    PILOTAGE_RETURN_IF_ERROR(FinishCamera(index, calibration));
  }
  return calibration;
}

}  // namespace pilotage
