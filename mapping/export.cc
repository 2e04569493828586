#include "mapping/export.h"

#include <algorithm>
#include <bit>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

UncertainPose ImuPoseAt(const Keyframe& keyframe) {
  const Pose& map_from_cam = keyframe.pose.map_from_cam;
  const Pose map_from_imu = map_from_cam * keyframe.imu_from_cam.Inverse();
  const Matrix6d shift =
      ShiftError(map_from_imu.translation - map_from_cam.translation);
  return {map_from_imu, shift * keyframe.pose.Covariance() * shift.transpose()};
}

void AppendPlyVertex(const Eigen::Vector3d& point, std::string_view colour,
                     AtomicFile& file) {
  static_assert(std::endian::native == std::endian::little);
  file.Append(
      {reinterpret_cast<const char*>(point.data()), 3 * sizeof(double)});
  file.Append(colour);
}

uint32_t ColmapCameraId(const Camera& camera, ColmapModel& model) {
  for (const auto& [id, known] : model.cameras) {
    if (known == camera) return id;
  }
  const auto id = static_cast<uint32_t>(model.cameras.size() + 1);
  model.cameras[id] = camera;
  return id;
}

// COLMAP's ids count from 1, and its names must differ.
void AddColmapImages(const MapData& map, ColmapModel& model) {
  std::set<std::string> names;
  for (const Keyframe& keyframe : map.keyframes) {
    ColmapImage& image = model.images[keyframe.pose.id + 1];
    image.camera_id = ColmapCameraId(keyframe.camera, model);
    image.name = keyframe.image_name.empty()
                     ? absl::StrCat(keyframe.time_ns, ".png")
                     : keyframe.image_name;
    if (!names.insert(image.name).second) {
      image.name = absl::StrCat(keyframe.pose.id, "/", image.name);
    }
    image.world_from_cam = keyframe.pose.map_from_cam;
    for (const Keypoint& keypoint : keyframe.features.keypoints) {
      image.keypoints.push_back({{keypoint.x, keypoint.y}});
    }
  }
}

// COLMAP's tools expect a point to be in two images or more, and once in each.
void AddColmapPoint(const Landmark& landmark, int64_t id, ColmapModel& model) {
  if (landmark.observations.front().keyframe ==
      landmark.observations.back().keyframe) {
    return;
  }
  ColmapPoint& point = model.points[id];
  point.point_in_world = landmark.point_in_map;
  for (const Observation& seen : landmark.observations) {
    const uint32_t image_id = seen.keyframe + 1;
    if (!point.views.empty() && point.views.back().image_id == image_id)
      continue;
    point.views.push_back({image_id, seen.feature});
    ColmapImage& image = model.images[image_id];
    ColmapKeypoint& keypoint = image.keypoints[seen.feature];
    keypoint.point_id = id;
    const auto pixel = model.cameras[image.camera_id].Project(
        image.world_from_cam.Inverse() * landmark.point_in_map);
    if (pixel) point.error_px += (*pixel - keypoint.pixel).norm();
  }
  point.error_px /= static_cast<double>(point.views.size());
}

}  // namespace

absl::Status ExportPoses(const MapData& map,
                         const std::filesystem::path& path) {
  std::vector<const Keyframe*> by_time;
  for (const Keyframe& keyframe : map.keyframes) by_time.push_back(&keyframe);
  std::stable_sort(by_time.begin(), by_time.end(),
                   [](auto* a, auto* b) { return a->time_ns < b->time_ns; });
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  const bool csv = path.extension() == ".csv";
  if (csv) file.Append(PosesCsvHeader());
  for (const Keyframe* keyframe : by_time) {
    const UncertainPose map_from_imu = ImuPoseAt(*keyframe);
    file.Append(csv ? PosesCsvRow({.frame_time_ns = keyframe->time_ns,
                                   .time_ns = keyframe->time_ns,
                                   .status = TrackingStatus::kLocalized,
                                   .placement = Placement{map_from_imu}})
                    : TumLine({keyframe->time_ns, map_from_imu.pose}));
  }
  return file.Commit();
}

absl::Status ExportPly(const MapData& map, const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  file.Append(absl::StrCat(
      "ply\nformat binary_little_endian 1.0\ncomment ", map.landmarks.size(),
      " landmarks, then ", map.keyframes.size(), " keyframes\nelement vertex ",
      map.landmarks.size() + map.keyframes.size(),
      "\nproperty double x\nproperty double y\nproperty double z\n"
      "property uchar red\nproperty uchar green\nproperty uchar blue\n"
      "end_header\n"));
  for (const Landmark& landmark : map.landmarks) {
    AppendPlyVertex(landmark.point_in_map, "\xa0\xa0\xa0", file);
  }
  for (const Keyframe& keyframe : map.keyframes) {
    AppendPlyVertex(keyframe.pose.map_from_cam.translation, "\xff\x20\x20",
                    file);
  }
  return file.Commit();
}

absl::Status ExportColmap(const MapData& map,
                          const std::filesystem::path& folder,
                          ColmapForm form) {
  ColmapModel model;
  AddColmapImages(map, model);
  for (int64_t i = 0; i < std::ssize(map.landmarks); ++i) {
    AddColmapPoint(map.landmarks[i], i + 1, model);
  }
  return WriteColmapModel(folder, model, form);
}

}  // namespace pilotage
