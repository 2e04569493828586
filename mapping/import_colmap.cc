#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "formats/colmap.h"
#include "formats/files.h"
#include "geometry/rotation.h"
#include "mapping/import.h"
#include "mapping/internal/finishing.h"
#include "mapping/internal/image_fitting.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/posed_keyframes.h"
#include "mapping/internal/recordings.h"
#include "mapping/internal/statistics.h"
#include "sensors/pose_series.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Takes the model's frame to the map's.
struct ModelPlacement {
  double metres_per_unit = 1;
  Pose map_from_scaled;
  PoseAccuracy accuracy;

  Pose MapFromCam(const Pose& model_from_cam) const {
    return map_from_scaled * Pose{model_from_cam.rotation,
                                  metres_per_unit * model_from_cam.translation};
  }
};

struct ModelAndMapPose {
  Pose model_from_cam;
  Pose map_from_cam;
};

// Short whole numbers are counters, and no times.
int64_t TimeOfImage(uint32_t id, const ColmapImage& image) {
  const std::string stem = std::filesystem::path(image.name).stem().string();
  int64_t time_ns = 0;
  if (stem.size() > 12 && absl::SimpleAtoi(stem, &time_ns) &&
      IsValidStamp(time_ns)) {
    return time_ns;
  }
  double time_s = 0;
  if (stem.find('.') != std::string::npos && absl::SimpleAtod(stem, &time_s) &&
      std::abs(time_s) < ToSeconds(kMaxStampNs)) {
    return std::llround(time_s * 1e6) * 1000;
  }
  return ToNanoseconds(id);
}

// The misfit on each axis. The seven fitted numbers absorb a part of it.
PoseAccuracy MisfitOf(const ModelPlacement& placement,
                      const std::vector<ModelAndMapPose>& pairs) {
  double squares_m = 0, squares_rad = 0;
  for (const ModelAndMapPose& pair : pairs) {
    const Vector6d error = PoseDifference(
        placement.MapFromCam(pair.model_from_cam), pair.map_from_cam);
    squares_m += error.head<3>().squaredNorm();
    squares_rad += error.tail<3>().squaredNorm();
  }
  const double axes = 3 * static_cast<double>(pairs.size());
  return {std::max(0.001, std::sqrt(squares_m / (axes - 7))),
          std::max(0.01 * kRadiansPerDegree, std::sqrt(squares_rad / axes))};
}

// The similarity that best fits the positions (Umeyama, 1991). The orientations
// have a small say, which decides when the positions lie on a line.
ModelPlacement FitPlacement(const std::vector<ModelAndMapPose>& pairs) {
  const auto count = static_cast<double>(pairs.size());
  Eigen::Vector3d model_centre = Eigen::Vector3d::Zero();
  Eigen::Vector3d map_centre = Eigen::Vector3d::Zero();
  for (const ModelAndMapPose& pair : pairs) {
    model_centre += pair.model_from_cam.translation / count;
    map_centre += pair.map_from_cam.translation / count;
  }
  Eigen::Matrix3d positions = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d orientations = Eigen::Matrix3d::Zero();
  double model_spread = 0;
  for (const ModelAndMapPose& pair : pairs) {
    const Eigen::Vector3d from = pair.model_from_cam.translation - model_centre;
    positions +=
        (pair.map_from_cam.translation - map_centre) * from.transpose();
    model_spread += from.squaredNorm();
    orientations +=
        (pair.map_from_cam.rotation * pair.model_from_cam.rotation.conjugate())
            .toRotationMatrix();
  }
  const Eigen::Quaterniond rotation = NearestRotation(
      positions + 0.02 * positions.norm() / count * orientations);
  const double scale =
      rotation.toRotationMatrix().cwiseProduct(positions).sum() / model_spread;
  return {scale, {rotation, map_centre - scale * (rotation * model_centre)}};
}

absl::StatusOr<ModelPlacement> PlaceByPoses(const ColmapImport& import,
                                            const ColmapModel& model) {
  std::vector<ModelAndMapPose> pairs;
  for (const auto& [id, image] : model.images) {
    const std::optional<Pose> map_from_body =
        PoseAtTime(import.poses, TimeOfImage(id, image), ToNanoseconds(0.005));
    if (!map_from_body) continue;
    pairs.push_back(
        {image.world_from_cam, *map_from_body * import.body_from_cam});
  }
  if (pairs.size() < 3) {
    const auto& [id, image] = *model.images.begin();
    return absl::InvalidArgumentError(absl::StrFormat(
        "%d of the model's images have a reference pose, and 3 are needed; the "
        "time of an image is its name or else its id, as %s s is for %s",
        pairs.size(), FormatSeconds(TimeOfImage(id, image)), image.name));
  }
  ModelPlacement placement = FitPlacement(pairs);
  if (!std::isnormal(placement.metres_per_unit) ||
      placement.metres_per_unit < 0) {
    return absl::InvalidArgumentError(
        "the reference poses give the model no scale; they must be apart, and "
        "of these images");
  }
  placement.accuracy = import.accuracy.value_or(MisfitOf(placement, pairs));
  return placement;
}

absl::StatusOr<ModelPlacement> PlaceModel(const ColmapImport& import,
                                          const ColmapModel& model) {
  if (!import.poses.empty()) {
    if (!import.metres_per_unit) return PlaceByPoses(import, model);
    return absl::InvalidArgumentError(
        "--poses and --scale both set the model's scale; give only one");
  }
  if (!import.metres_per_unit || !import.accuracy) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "a COLMAP model has no %s; give reference poses with --poses, or both "
        "--scale METRES_PER_UNIT and --pose-sigma METRES,DEGREES",
        import.metres_per_unit ? "uncertainty"
        : import.accuracy      ? "scale"
                               : "scale and no uncertainty"));
  }
  if (!(*import.metres_per_unit >= 1e-9 && *import.metres_per_unit <= 1e9)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the scale is %g metres a unit; need from 1e-9 to 1e9",
                        *import.metres_per_unit));
  }
  return ModelPlacement{*import.metres_per_unit, {}, *import.accuracy};
}

// In the model's units; 0 if the image has no points.
double MedianPointRange(const ColmapModel& model, const ColmapImage& image) {
  std::vector<double> ranges;
  for (const ColmapKeypoint& keypoint : image.keypoints) {
    if (keypoint.point_id == kNoColmapPoint) continue;
    ranges.push_back((model.points.at(keypoint.point_id).point_in_world -
                      image.world_from_cam.translation)
                         .norm());
  }
  return MedianOf(std::move(ranges));
}

// Images with equal cameras share their rig's errors.
int IndexOfRig(const Rig& rig, std::vector<Calibration>& known) {
  auto found = std::ranges::find_if(known, [&](const Calibration& other) {
    return other.rig.cameras[0].model == rig.cameras[0].model;
  });
  if (found == known.end()) found = known.insert(found, {rig});
  return static_cast<int>(found - known.begin());
}

absl::Status AddModelImage(const ColmapImport& import, const ColmapModel& model,
                           const ModelPlacement& placement, uint32_t id,
                           std::optional<Eigen::Vector3d>& origin_in_map,
                           RecordedKeyframes& read) {
  const ColmapImage& entry = model.images.at(id);
  const std::filesystem::path path = import.images / entry.name;
  PILOTAGE_ASSIGN_OR_RETURN(Image image, ReadImageFile(path));
  Rig rig{{{model.cameras.at(entry.camera_id), import.body_from_cam}}};
  if (!FitImageToCamera(image, rig.cameras[0].model)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "%s is %dx%d, which is not the shape of its camera's %dx%d",
        path.string(), image.width, image.height, rig.cameras[0].model.width,
        rig.cameras[0].model.height));
  }
  DraftKeyframe keyframe = DescribeKeyframe(rig, {&image, 1});
  keyframe.time_ns = TimeOfImage(id, entry);
  keyframe.image_name = entry.name;
  keyframe.state.rig = IndexOfRig(rig, read.calibrations);
  PlaceAtGivenPose(placement.MapFromCam(entry.world_from_cam) *
                       import.body_from_cam.Inverse(),
                   placement.accuracy, read.keyframes, origin_in_map, keyframe);
  // Images in no order say nothing of the step, but the model's points do.
  if (const double range = MedianPointRange(model, entry); range > 0) {
    keyframe.step_m = kStepParallaxRad * placement.metres_per_unit * range;
  }
  read.keyframes.push_back(std::move(keyframe));
  return absl::OkStatus();
}

// Images that cannot be used are left out, unless that is most of them.
absl::StatusOr<RecordedKeyframes> ReadModelImages(
    const ColmapImport& import, const ColmapModel& model,
    const ModelPlacement& placement,
    std::optional<Eigen::Vector3d>& origin_in_map) {
  std::vector<std::pair<int64_t, uint32_t>> by_time;
  for (const auto& [id, image] : model.images) {
    by_time.emplace_back(TimeOfImage(id, image), id);
  }
  std::sort(by_time.begin(), by_time.end());
  RecordedKeyframes read;
  absl::Status first_fault;
  for (size_t i = 0; i < by_time.size(); ++i) {
    import.progress("reading", static_cast<double>(i) /
                                   static_cast<double>(by_time.size()));
    first_fault.Update(AddModelImage(import, model, placement,
                                     by_time[i].second, origin_in_map, read));
  }
  if (first_fault.ok()) return read;
  const std::string message = absl::StrFormat(
      "%d of the model's %d images cannot be used; the first: %s",
      by_time.size() - read.keyframes.size(), by_time.size(),
      first_fault.message());
  if (2 * read.keyframes.size() < by_time.size()) {
    return absl::InvalidArgumentError(message + "; check --images");
  }
  read.warnings.push_back({"images_left_out", message});
  return read;
}

}  // namespace

absl::StatusOr<MapData> ImportColmap(const ColmapImport& import) {
  PILOTAGE_ASSIGN_OR_RETURN(const ColmapModel model,
                            ReadColmapModel(import.model));
  if (model.images.empty()) {
    return absl::InvalidArgumentError("the model in " + import.model.string() +
                                      " has no images");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const ModelPlacement placement,
                            PlaceModel(import, model));
  PILOTAGE_RETURN_IF_ERROR(placement.accuracy.Validate());
  std::optional<Eigen::Vector3d> origin_in_map;
  PILOTAGE_ASSIGN_OR_RETURN(
      RecordedKeyframes read,
      ReadModelImages(import, model, placement, origin_in_map));
  PILOTAGE_ASSIGN_OR_RETURN(
      const Refinement refined,
      Refine(std::move(read.keyframes),
             PriorsOf(read.calibrations, placement.accuracy.sigma_m), {}, {},
             SlackOf(placement.accuracy), import.progress));
  MapData map{.description = {.gauge = import.poses.empty()
                                           ? "the model's frame, in metres"
                                           : "the frame of the given poses",
                              .sources = {import.model.string()}}};
  PILOTAGE_RETURN_IF_ERROR(
      FinishMap(refined, *origin_in_map, &placement.accuracy,
                std::move(read.warnings), import.progress, {}, map));
  return map;
}

}  // namespace pilotage
