#include "tests/formats/dump.h"

#include <array>
#include <variant>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "formats/colmap.h"
#include "formats/files.h"
#include "formats/matches.h"
#include "formats/recording.h"
#include "formats/settings_file.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

template <typename... Lists>
std::string Values(const Lists&... lists) {
  std::string text;
  const auto add = [&](const auto& list) {
    for (const double value : list)
      absl::StrAppendFormat(&text, " %.12g", value);
  };
  (add(lists), ...);
  return text;
}

std::string Text(const Pose& pose) {
  return Values(pose.translation, pose.rotation.coeffs());
}

std::string Text(const Camera& c) {
  return absl::StrCat(
      " ", KalibrName(c.projection), "-", KalibrName(c.distortion), " ",
      c.width, "x", c.height,
      Values(std::array{c.fx, c.fy, c.cx, c.cy, c.xi, c.alpha, c.beta},
             c.coefficients));
}

std::string Text(const Image& image) {
  const std::string_view bytes(
      reinterpret_cast<const char*>(image.pixels.data()), image.pixels.size());
  return absl::StrFormat(" %dx%d:%x", image.width, image.height,
                         std::hash<std::string_view>()(bytes));
}

std::string Text(const ImuSample& sample) {
  return absl::StrCat("imu ", sample.time_ns,
                      Values(sample.gyro, sample.accel));
}

std::string Text(const Frame& frame) {
  std::string text = absl::StrCat("frame ", frame.time_ns);
  for (const Image& image : frame.images) text += Text(image);
  for (const TrackPoint& point : frame.tracks) {
    absl::StrAppend(&text, " ", point.camera, ":", point.track_id,
                    Values(point.pixel));
  }
  return text;
}

std::string Text(const StampedPose& row) {
  return absl::StrCat(row.time_ns, Text(row.pose));
}

std::string Text(const PoseRow& row) {
  const auto& placed = row.map_from_imu;
  return absl::StrCat(
      row.time_ns, " ", StatusName(row.status),
      placed ? Text(placed->pose) + Values(placed->covariance.reshaped()) : "");
}

std::string Text(const SurveyedPosition& row) {
  return absl::StrCat(row.time_ns,
                      Values(row.position, std::array{row.sigma_m}));
}

std::string Text(const FrameMatches& frame) {
  std::string text = absl::StrCat(frame.time_ns);
  for (const GivenMatch& m : frame.matches) {
    absl::StrAppend(&text, " ", m.keyframe_time_ns,
                    Values(m.pixel, m.keyframe_pixel, m.point_in_keyframe));
  }
  return text;
}

template <typename Row>
absl::Status DumpRows(const absl::StatusOr<std::vector<Row>>& rows,
                      const DumpSink& sink) {
  PILOTAGE_RETURN_IF_ERROR(rows.status());
  for (const Row& row : *rows) sink(Text(row));
  return absl::OkStatus();
}

absl::Status DumpRecording(const std::filesystem::path& path,
                           const std::string& calibration,
                           const DumpSink& sink) {
  RecordingOptions options;
  if (!calibration.empty()) options.calibration_files = {calibration};
  PILOTAGE_ASSIGN_OR_RETURN(const auto recording,
                            Recording::Open(path, options));
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto next, recording->Next());
    if (!next) break;
    const auto* sample = std::get_if<ImuSample>(&*next);
    sink(sample ? Text(*sample)
                : Text(recording->Decode(std::get<RecordedFrame>(*next))));
  }
  for (const auto& [code, count] : recording->fault_counts()) {
    sink(absl::StrCat("warning ", code, " ", count));
  }
  return absl::OkStatus();
}

absl::Status DumpCalibration(const std::filesystem::path& path,
                             const DumpSink& sink) {
  PILOTAGE_ASSIGN_OR_RETURN(const Calibration read, ReadCalibration({path}));
  for (size_t i = 0; i < read.rig.cameras.size(); ++i) {
    const RigCamera& camera = read.rig.cameras[i];
    sink("camera " + read.camera_topics[i] + Text(camera.model) +
         Text(camera.imu_from_cam));
  }
  const ImuNoise& n = read.rig.imu_noise;
  sink(absl::StrCat("imu ", read.imu_topic, " ", read.rig.time_offset_ns,
                    Values(std::array{n.gyro_density, n.gyro_walk,
                                      n.accel_density, n.accel_walk})));
  return absl::OkStatus();
}

absl::Status DumpColmap(const std::filesystem::path& path,
                        const DumpSink& sink) {
  PILOTAGE_ASSIGN_OR_RETURN(const ColmapModel model, ReadColmapModel(path));
  for (const auto& [id, camera] : model.cameras)
    sink(absl::StrCat("camera ", id, Text(camera)));
  for (const auto& [id, image] : model.images) {
    sink(absl::StrCat("image ", id, " ", image.camera_id, " ", image.name,
                      Text(image.world_from_cam)));
    for (const ColmapKeypoint& keypoint : image.keypoints) {
      sink(absl::StrCat(keypoint.point_id, Values(keypoint.pixel)));
    }
  }
  for (const auto& [id, point] : model.points) {
    std::string text = absl::StrCat(
        "point ", id,
        Values(point.point_in_world, point.colour, std::array{point.error_px}));
    for (const ColmapView& view : point.views) {
      absl::StrAppend(&text, " ", view.image_id, ":", view.keypoint);
    }
    sink(text);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Dump(std::string_view kind, const std::filesystem::path& path,
                  const std::string& calibration, const DumpSink& sink) {
  if (kind == "recording") return DumpRecording(path, calibration, sink);
  if (kind == "calibration") return DumpCalibration(path, sink);
  if (kind == "colmap") return DumpColmap(path, sink);
  if (kind == "imu") return DumpRows(ReadImuFile(path), sink);
  if (kind == "trajectory") return DumpRows(ReadTrajectory(path), sink);
  if (kind == "poses") return DumpRows(ReadPosesCsv(path), sink);
  if (kind == "surveyed") return DumpRows(ReadSurveyedPositions(path), sink);
  if (kind == "matches") return DumpRows(ReadMatches(path), sink);
  if (kind == "settings") {
    return ReadSettingsFile(path,
                            [&](const auto& name, const auto& value) {
                              sink(name + " " + value);
                              return absl::OkStatus();
                            })
        .status();
  }
  if (kind != "image") return absl::UnimplementedError("unknown kind");
  PILOTAGE_ASSIGN_OR_RETURN(const Image image, ReadImageFile(path));
  sink(Text(image));
  return absl::OkStatus();
}

}  // namespace pilotage
