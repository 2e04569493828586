#include "formats/calibration.h"

#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/internal/calibration_file.h"
#include "formats/internal/euroc.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

template <typename T>
void Override(const std::optional<T>& later, std::optional<T>& earlier) {
  if (later) earlier = later;
}

void OverrideCamera(const CameraEntry& later, CameraEntry& camera) {
  camera.path = later.path;
  Override(later.lens, camera.lens);
  Override(later.time_offset_ns, camera.time_offset_ns);
  Override(later.topic, camera.topic);
  Override(later.mounting_sigma, camera.mounting_sigma);
  // The three transforms say one thing, so none outlives a newer one.
  if (later.imu_from_cam || later.body_from_cam || later.cam_from_previous) {
    camera.imu_from_cam = later.imu_from_cam;
    camera.body_from_cam = later.body_from_cam;
    camera.cam_from_previous = later.cam_from_previous;
  }
}

class CalibrationMerger {
 public:
  absl::Status Add(const std::filesystem::path& path);
  absl::StatusOr<Calibration> Finish();

 private:
  absl::Status AddFolder(const std::filesystem::path& folder);
  absl::StatusOr<Pose> ImuFromCam(int index, Calibration& calibration) const;

  CalibrationFile merged_;
  int unnumbered_cameras_ = 0;
};

absl::Status CalibrationMerger::AddFolder(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> files = EurocCalibrationFiles(folder);
  if (files.empty()) {
    files = ListFolder(folder);
    std::erase_if(files, [](const std::filesystem::path& file) {
      return !IsFile(file) || !ExtensionOf(file).ends_with("ml") ||
             !ExtensionOf(file).starts_with(".y") ||
             file.filename() == "metadata.yaml";
    });
  }
  if (files.empty()) return FileError(folder, "holds no calibration file");
  for (const std::filesystem::path& file : files) {
    PILOTAGE_RETURN_IF_ERROR(Add(file));
  }
  return absl::OkStatus();
}

absl::Status CalibrationMerger::Add(const std::filesystem::path& path) {
  if (IsFolder(path)) return AddFolder(path);
  PILOTAGE_ASSIGN_OR_RETURN(CalibrationFile file, ReadCalibrationFile(path));
  if (file.lone_camera) {
    // EuRoC's cameras take their number from their folder.
    const std::string folder = path.parent_path().filename();
    int index = 0;
    if (!folder.starts_with("cam") ||
        !absl::SimpleAtoi(folder.substr(3), &index)) {
      index = unnumbered_cameras_++;
    }
    file.chain[index] = *file.lone_camera;
  } else if (file.chain.contains(0) && file.chain[0].lens) {
    // A camchain lists all the cameras: one of cam0 alone makes a rig mono.
    std::erase_if(merged_.chain, [&](const auto& entry) {
      return !file.chain.contains(entry.first);
    });
  }
  for (const auto& [index, camera] : file.chain) {
    OverrideCamera(camera, merged_.chain[index]);
  }
  Override(file.imu.noise, merged_.imu.noise);
  Override(file.imu.body_from_imu, merged_.imu.body_from_imu);
  Override(file.imu.topic, merged_.imu.topic);
  for (Warning& warning : file.warnings) {
    merged_.warnings.push_back(std::move(warning));
  }
  return absl::OkStatus();
}

absl::StatusOr<Pose> CalibrationMerger::ImuFromCam(
    int index, Calibration& calibration) const {
  const CameraEntry& camera = merged_.chain.at(index);
  std::optional<Pose> imu_from_cam = camera.imu_from_cam;
  if (!imu_from_cam && camera.body_from_cam) {
    imu_from_cam = merged_.imu.body_from_imu.value_or(Pose()).Inverse() *
                   *camera.body_from_cam;
  }
  if (index == 0) {
    calibration.has_extrinsics = imu_from_cam.has_value();
    return imu_from_cam.value_or(Pose());
  }
  if (imu_from_cam && calibration.has_extrinsics) return *imu_from_cam;
  if (camera.cam_from_previous) {
    return calibration.rig.cameras.back().imu_from_cam *
           camera.cam_from_previous->Inverse();
  }
  return FileError(camera.path,
                   "nothing says where cam1 is; give both cameras a T_cam_imu, "
                   "or cam1 a T_cn_cnm1");
}

absl::StatusOr<Calibration> CalibrationMerger::Finish() {
  Calibration calibration = {.has_imu_noise = merged_.imu.noise.has_value(),
                             .imu_topic = merged_.imu.topic.value_or(""),
                             .warnings = std::move(merged_.warnings)};
  Rig& rig = calibration.rig;
  rig.imu_noise = merged_.imu.noise.value_or(ImuNoise());
  // A camera's file may be looked at alone, whatever its number.
  if (merged_.chain.size() == 1) {
    merged_.chain = {{0, CameraEntry(merged_.chain.begin()->second)}};
  }
  for (const auto& [index, camera] : merged_.chain) {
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
    PILOTAGE_ASSIGN_OR_RETURN(const Pose imu_from_cam,
                              ImuFromCam(index, calibration));
    rig.cameras.push_back({*camera.lens, imu_from_cam, camera.mounting_sigma});
    calibration.camera_topics.push_back(camera.topic.value_or(""));
    if (index == 0) rig.time_offset_ns = camera.time_offset_ns.value_or(0);
    if (const absl::Status status = rig.Validate(); !status.ok()) {
      return FileError(camera.path, status.message());
    }
  }
  return calibration;
}

}  // namespace

absl::StatusOr<Calibration> ReadCalibration(
    const std::vector<std::string>& paths) {
  CalibrationMerger merger;
  for (const std::string& path : paths) {
    PILOTAGE_RETURN_IF_ERROR(merger.Add(path));
  }
  return merger.Finish();
}

absl::StatusOr<Rig> ReadRig(const std::vector<std::string>& paths) {
  PILOTAGE_ASSIGN_OR_RETURN(Calibration calibration, ReadCalibration(paths));
  if (calibration.rig.cameras.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "no camera is described", paths.empty() ? "" : " in ",
        absl::StrJoin(paths, ", "),
        "; give Kalibr's camchain or EuRoC's sensor.yaml with --calib"));
  }
  return std::move(calibration.rig);
}

}  // namespace pilotage
